import type {EventEmitter} from 'node:events'
import type {Transform} from 'node:stream'
import {isThenable} from '../base/promise.js'
import {statusHasBody} from '../parse/headers.js'
import {whenDone} from './done.js'
import type {Exchange} from './exchange.js'
import {report} from './report.js'
import {enterClosing} from './scope.js'

/** Runs the `onHeaders` hooks, the latest first, as code after `await next()` would run. */
export function runHeaderHooks(exchange: Exchange): void {
	for (let hook = exchange.headerHooks?.pop(); hook; hook = exchange.headerHooks?.pop()) {
		const result: unknown = hook({status: exchange.res.statusCode})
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
	/** The length of such a body, if no header states it. */
	readonly length: number | undefined
	write(chunk: Buffer): boolean
	end(): void
	fail(error: unknown): void
}

/** The joined streams of the `transformReply` hooks. */
export interface Transforms {
	/** Takes the body. */
	readonly first: Transform
	readonly keepsLength: boolean
	/** Resolves once those that have a `construct` are through with it. */
	readonly ready: Promise<unknown> | undefined
}

/** Node lets a throw in `transform` out of whichever callback fed the stream, where it would end the process. */
function catchThrows(transform: Transform): void {
	const {_write: write} = transform
	transform._write = (chunk, encoding, done) => {
		try {
			write.call(transform, chunk, encoding, done)
		} catch (error) {
			transform.destroy((error || new Error('a transform failed')) as Error)
		}
	}
}

function whenConstructed(transform: Transform, construct: NonNullable<Transform['_construct']>): Promise<void> {
	return new Promise(resolve => {
		transform._construct = done =>
			construct.call(transform, error => {
				done(error)
				if (!error) resolve()
			})
	})
}

/** Asks the `transformReply` hooks for their streams and joins them. */
export function openTransforms(exchange: Exchange, outlet: Outlet): Transforms | undefined {
	const {res, transformHooks} = exchange
	const live = exchange.reply?.live === true
	const constructing: Promise<void>[] = []
	let keepsLength = true
	let first: Transform | undefined
	let last: Transform | undefined
	for (let hook = transformHooks?.pop(); hook; hook = transformHooks?.pop()) {
		const headers = res.getHeaders()
		if (keepsLength && outlet.length !== undefined) headers['content-length'] ??= outlet.length
		const transform = hook.make({status: res.statusCode, headers, live})
		if (!transform) continue
		keepsLength &&= hook.keepsLength
		if (!hook.keepsLength) res.removeHeader('content-length')
		transform.on('error', error => outlet.fail(error))
		whenDone(exchange, () => transform.destroy())
		if (!expectsBody(exchange)) continue
		catchThrows(transform)
		if (transform._construct) constructing.push(whenConstructed(transform, transform._construct))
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
	return {first, keepsLength, ready: constructing.length > 0 ? Promise.all(constructing) : undefined}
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
