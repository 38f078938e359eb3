import type {EventEmitter} from 'node:events'
import type {Transform} from 'node:stream'
import {statusHasBody} from '../helpers/headers.js'
import {isThenable} from '../helpers/promise.js'
import {whenDone} from './done.js'
import type {Exchange} from './exchange.js'
import {report} from './report.js'
import {enterClosing} from './scope.js'

/** Runs the `onHeaders` hooks, the latest first, as code after `await next()` would run. */
export function runHeaderHooks(exchange: Exchange): void {
	for (let hook = exchange.headerHooks?.pop(); hook; hook = exchange.headerHooks?.pop()) {
		const result: unknown = hook()
		if (isThenable(result)) result.then(undefined, error => report(exchange, error))
	}
}

export function expectsBody({req, res}: Exchange): boolean {
	return req.method !== 'HEAD' && statusHasBody(res.statusCode)
}

/** Where a transformed body goes. */
export interface Outlet {
	/** Whether the body comes with `res.end`, so that nobody will wait for room to write. */
	readonly comesWhole: boolean
	write(chunk: Buffer): boolean
	end(): void
	fail(error: unknown): void
}

/** Asks the `transformReply` hooks for their streams and joins them. Gives the first, to which the body is written. */
export function openTransforms(exchange: Exchange, outlet: Outlet): Transform | undefined {
	const {res, transformHooks} = exchange
	const live = exchange.reply?.live === true
	let first: Transform | undefined
	let last: Transform | undefined
	for (let hook = transformHooks?.pop(); hook; hook = transformHooks?.pop()) {
		const transform = hook.make({status: res.statusCode, headers: res.getHeaders(), live})
		if (!transform) continue
		if (!hook.keepsLength) res.removeHeader('content-length')
		transform.on('error', error => outlet.fail(error))
		whenDone(exchange, () => transform.destroy())
		if (!expectsBody(exchange)) continue
		first ??= transform
		last = last ? last.pipe(transform) : transform
	}
	if (first === undefined || last === undefined) return undefined

	const tail = last
	tail.on('data', (chunk: Buffer) => {
		try {
			if (!outlet.write(chunk)) tail.pause()
		} catch (error) {
			outlet.fail(error)
		}
	})
	tail.on('end', () => enterClosing(exchange, outlet.end))
	if (outlet.comesWhole) res.on('drain', () => tail.resume())
	else redirectDrain(res, first, () => tail.resume())
	return first
}

/** Whoever writes the body now fills `sink`, so it is the sink's 'drain' that they wait for. */
function redirectDrain(res: EventEmitter, sink: Transform, onWireDrain: () => void): void {
	for (const listener of res.rawListeners('drain')) sink.on('drain', listener as () => void)
	res.removeAllListeners('drain')
	res.on('drain', onWireDrain)
	for (const method of ['on', 'addListener', 'off', 'removeListener'] as const) {
		const original = res[method]
		res[method] = (event: string, listener: () => void) => {
			if (event !== 'drain') return original.call(res, event, listener)
			;(sink as EventEmitter)[method](event, listener)
			return res
		}
	}
	Object.defineProperty(res, 'writableNeedDrain', {configurable: true, get: () => sink.writableNeedDrain})
}
