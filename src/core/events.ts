import type {EventEmitter} from 'node:events'
import type {Readable} from 'node:stream'
import type {Exchange} from './exchange.js'
import {report} from './report.js'
import {enter} from './scope.js'
import {interrupt} from './settle.js'

const bound = new WeakSet<EventEmitter>()

/** Makes the listeners of `req` or `res` run in the request's scope, and a throw in one fail only this request. */
export function bindEvents(exchange: Exchange, emitter: EventEmitter): void {
	if (bound.has(emitter)) return
	bound.add(emitter)
	const {emit} = emitter
	emitter.emit = (event: string | symbol, ...args: unknown[]) => {
		if (emitter.listenerCount(event) === 0) return emit.call(emitter, event, ...args)
		try {
			return enter(exchange, () => emit.call(emitter, event, ...args))
		} catch (error) {
			interrupt(exchange, error)
			return true
		}
	}
}

/** Prepares `req` for code outside the toolkit. Events are bound only once someone listens. */
export function exposeReq(exchange: Exchange): void {
	if (exchange.reqExposed) return
	exchange.reqExposed = true
	exchange.req.on('newListener', () => bindEvents(exchange, exchange.req))
}

/** Prepares `req` and `res` for code outside the toolkit, which may then write the reply. */
export function expose(exchange: Exchange): void {
	if (exchange.exposed) return
	exchange.exposed = true
	exposeReq(exchange)
	const {res} = exchange
	res.on('error', error => {
		if (res.listenerCount('error') === 1 && !exchange.wasCut) report(exchange, error)
	})
	res.on('pipe', (source: Readable) => {
		source.on('error', error => source.listenerCount('error') === 1 && interrupt(exchange, error))
	})
	res.on('newListener', () => bindEvents(exchange, res))
}
