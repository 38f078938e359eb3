// Keeps the listeners of `req` and `res` in the request's scope, and their failures from ending the process.

import type {EventEmitter} from 'node:events'
import type {Readable} from 'node:stream'
import {shortLived} from '../../base/promise.js'
import type {Exchange} from '../../core/exchange.js'
import type {Branch} from '../../core/reply.js'
import {report} from '../../core/report.js'
import {interrupt} from '../../core/request.js'
import {enter, storage} from '../../core/scope.js'

type Listen = (this: EventEmitter, event: string | symbol, listener: () => void) => EventEmitter

/** Takes effect once someone listens, as most code that asks for `req` or `res` never does. */
export function bindEvents(exchange: Exchange, emitter: EventEmitter): void {
	/** For each event, the branch that all its listeners were added in, if there is one. */
	let branches: Map<string | symbol, Branch | undefined> | undefined
	function note(event: string | symbol) {
		branches ??= wrapEmit(exchange, emitter)
		const scope = storage.getStore()
		const branch = scope?.exchange === exchange ? scope.branch : undefined
		branches.set(event, !branches.has(event) || branches.get(event) === branch ? branch : undefined)
	}
	const noting = (listen: Listen): Listen =>
		function (event, listener) {
			// Node adds this listener to nearly every request, and it needs no scope.
			if (event !== 'end' || listener?.name !== 'clearIncoming') note(event)
			return listen.call(this, event, listener)
		}
	// The other ways to listen call these. The event 'newListener' would tell the same, at twice the cost.
	emitter.on = noting(emitter.on)
	emitter.addListener = noting(emitter.addListener)
	emitter.prependListener = noting(emitter.prependListener)
}

function wrapEmit(exchange: Exchange, emitter: EventEmitter) {
	const branches = new Map<string | symbol, Branch | undefined>()
	const {emit} = emitter
	emitter.emit = shortLived((event: string | symbol, ...args: unknown[]) => {
		if (emitter.listenerCount(event) === 0) return emit.call(emitter, event, ...args)
		try {
			return enter(exchange, () => emit.call(emitter, event, ...args), branches.get(event))
		} catch (error) {
			interrupt(exchange, error)
			return true
		}
	})
	return branches
}

/** Takes the errors of `res` that nobody else listens for. */
export function catchErrors(exchange: Exchange, res: EventEmitter): void {
	res.on('error', error => {
		if (res.listenerCount('error') === 1 && !exchange.wasCut) report(exchange, error)
	})
}

/** The same for the streams that are piped into it. */
export function catchPipeErrors(exchange: Exchange, res: EventEmitter): void {
	res.on('pipe', (source: Readable) => {
		source.on('error', error => source.listenerCount('error') === 1 && interrupt(exchange, error))
	})
}
