import type {OutgoingHttpHeaders} from 'node:http'
import type {Transform} from 'node:stream'
import {shortLived} from '../base/promise.js'
import {statusHasBody} from '../parse/headers.js'
import {whenDone} from './done.js'
import type {Exchange} from './exchange.js'

/** What a `transformReply` function sees. */
export interface ReplyHead {
	readonly status: number
	/** The response's headers, by lower-case name. */
	readonly headers: OutgoingHttpHeaders
	/** Whether each chunk must reach the client at once. */
	readonly live: boolean
}

export interface TransformHook {
	make(head: ReplyHead): Transform | undefined
	readonly keepsLength: boolean
}

/** The streams of the `transformReply` hooks, each piped into the next. */
export interface Transforms {
	readonly first: Transform
	readonly last: Transform
	readonly keepsLength: boolean
	/** Resolves once those that have a `construct` are through with it. */
	readonly ready: Promise<unknown> | undefined
}

export function expectsBody({transport, head}: Exchange): boolean {
	return transport.method !== 'HEAD' && statusHasBody(head.statusCode)
}

/** Node lets a throw in `transform` out of whichever callback fed the stream, where it would end the process. */
function catchThrows(transform: Transform): void {
	const {_write: write} = transform
	transform._write = shortLived((chunk, encoding, done) => {
		try {
			write.call(transform, chunk, encoding, done)
		} catch (error) {
			transform.destroy((error || new Error('a transform failed')) as Error)
		}
	})
}

function whenConstructed(transform: Transform, construct: NonNullable<Transform['_construct']>): Promise<void> {
	return new Promise(resolve => {
		transform._construct = shortLived(done =>
			construct.call(transform, error => {
				done(error)
				if (!error) resolve()
			}),
		)
	})
}

/** Asks the hooks for their streams, the latest first. `length` is that of the body, if no header states it. */
export function openTransforms(
	exchange: Exchange,
	hooks: TransformHook[],
	length: number | undefined,
	onFailure: (error: unknown) => void,
): Transforms | undefined {
	const constructing: Promise<void>[] = []
	let keepsLength = true
	let first: Transform | undefined
	let last: Transform | undefined
	for (let hook = hooks.pop(); hook; hook = hooks.pop()) {
		const headers = exchange.head.getHeaders()
		if (keepsLength && length !== undefined) headers['content-length'] ??= length
		const transform = hook.make({status: exchange.head.statusCode, headers, live: exchange.reply?.live === true})
		if (!transform) continue
		keepsLength &&= hook.keepsLength
		if (!hook.keepsLength) exchange.head.removeHeader('content-length')
		transform.on('error', onFailure)
		whenDone(exchange, () => transform.destroy())
		if (!expectsBody(exchange)) continue
		catchThrows(transform)
		if (transform._construct) constructing.push(whenConstructed(transform, transform._construct))
		first ??= transform
		last = last ? last.pipe(transform) : transform
	}
	return first && last && {first, last, keepsLength, ready: constructing[0] && Promise.all(constructing)}
}
