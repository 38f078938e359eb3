// Keeps the listeners of `req` and `res` in the request's scope, and their failures from ending the process.
import type {EventEmitter} from 'node:events'
import type {Readable} from 'node:stream'
import type {Exchange} from '../../core/exchange.js'
import {report} from '../../core/report.js'
import {interrupt} from '../../core/request.js'
import {enter} from '../../core/scope.js'

/** Takes effect once someone listens, as most code that asks for `req` or `res` never does. */
export function bindEvents(exchange: Exchange, emitter: EventEmitter): void {
	emitter.on('newListener', function bind(_event: string, listener: () => void) {
		// Node adds this listener to nearly every request, and it needs no scope.
		if (listener.name === 'clearIncoming') return
		emitter.off('newListener', bind)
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
	})
}

/** Takes the errors of `res`, and of the streams piped into it, that nobody else listens for. */
export function catchErrors(exchange: Exchange, res: EventEmitter): void {
	res.on('error', error => {
		if (res.listenerCount('error') === 1 && !exchange.transport.wasCut) report(exchange, error)
	})
	res.on('pipe', (source: Readable) => {
		source.on('error', error => source.listenerCount('error') === 1 && interrupt(exchange, error))
	})
}
