import type {EventEmitter} from 'node:events'
import type {IncomingMessage} from 'node:http'
import type {Readable} from 'node:stream'
import {type Exchange, exchangeOf} from './exchange.js'
import {report} from './report.js'
import {enter} from './scope.js'
import {sealHead} from './seal.js'
import {interrupt} from './settle.js'

/** Makes the listeners of `req` or `res` run in the request's scope, and a throw in one fail only this request. */
function bindEvents(exchange: Exchange, emitter: EventEmitter): void {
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

function onReqListener(this: IncomingMessage, _event: string, listener: () => void): void {
	// Node adds this listener to nearly every request, and it needs no scope.
	if (listener.name === 'clearIncoming') return
	this.off('newListener', onReqListener)
	bindEvents(exchangeOf(this) as Exchange, this)
}

/** Prepares `req` for code outside the toolkit. Events are bound only once someone listens. */
export function exposeReq(exchange: Exchange): void {
	if (exchange.reqExposed) return
	exchange.reqExposed = true
	exchange.req.on('newListener', onReqListener)
}

/** Prepares `req` and `res` for code outside the toolkit, which may then write the reply. */
export function expose(exchange: Exchange): void {
	if (exchange.exposed) return
	exchange.exposed = true
	exposeReq(exchange)
	const {res} = exchange
	if (exchange.writing && !exchange.reply?.takeOver) sealHead(exchange)
	res.on('error', error => {
		if (res.listenerCount('error') === 1 && !exchange.wasCut) report(exchange, error)
	})
	res.on('pipe', (source: Readable) => {
		source.on('error', error => source.listenerCount('error') === 1 && interrupt(exchange, error))
	})
	let isBound = false
	res.on('newListener', () => {
		if (!isBound) bindEvents(exchange, res)
		isBound = true
	})
}
