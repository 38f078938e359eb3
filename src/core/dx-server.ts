import type {IncomingMessage, ServerResponse} from 'node:http'
import type {Http2ServerRequest, Http2ServerResponse} from 'node:http2'
import {DxError} from '../base/errors.js'
import {type Next, ownStep} from './chain.js'
import {doneChannel, startChannel} from './channels.js'
import {watch} from './done.js'
import {expose} from './events.js'
import {type DxServerOptions, Exchange, exchangeOf} from './exchange.js'
import {setDefaultReply, setFailure} from './no-reply.js'
import {enter, storage} from './scope.js'
import {isHandedOff, settle, settleAfter} from './settle.js'
import {failReply} from './writer.js'

/** Runs a request's chain and settles it. Must be called in the request's scope. */
export function runRequest(exchange: Exchange, run: () => unknown, onResult: (result: unknown) => void): void {
	if (startChannel.hasSubscribers) startChannel.publish({req: exchange.req, res: exchange.res})
	if (doneChannel.hasSubscribers) watch(exchange)
	let result: unknown
	try {
		result = run()
	} catch (error) {
		return settle(exchange, {error})
	}
	settleAfter(exchange, result, onResult)
}

/** Runs a chain under a request that is open already. The outer `dxServer` writes the reply. */
async function join(exchange: Exchange, options: DxServerOptions, run: () => unknown): Promise<unknown> {
	exchange.options = {...exchange.options, ...options}
	try {
		const result = await run()
		// Inside an Express handler, no other chain is left to find that there is no reply.
		if (exchange.onAnswer && !exchange.reply && !exchange.outcome && !isHandedOff(exchange)) {
			setDefaultReply(exchange)
			exchange.onAnswer()
		}
		return result
	} catch (error) {
		if (exchange.settled || exchange.res.headersSent) return failReply(exchange, error)
		setFailure(exchange, error)
		// Dispose will see the failure, so a step further out must not turn it into a 200 by setting a body.
		exchange.statusSet = true
		exchange.onAnswer?.()
		return undefined
	}
}

/**
 * A step that opens a request's scope, runs the rest of the chain in it, and writes the reply.
 * Its promise gives what `next` returned, once the reply is written, and never rejects.
 *
 * @example
 * createServer((req, res) => chain(dxServer(req, res), app)()).listen(3000)
 */
export function dxServer(
	req: IncomingMessage | Http2ServerRequest,
	res: ServerResponse | Http2ServerResponse,
	options: DxServerOptions = {},
): (next?: Next, ...args: unknown[]) => Promise<unknown> {
	if (typeof req?.on !== 'function' || typeof res?.setHeader !== 'function') {
		throw new DxError('DX_BAD_ARGUMENT', "dxServer(req, res) needs Node's request and response, in that order")
	}
	return ownStep((rest, args) => {
		const run = () => rest(args)
		const open = exchangeOf(req as IncomingMessage)
		if (open) return enter(open, () => join(open, options, run))

		const exchange = new Exchange(req as IncomingMessage, res as ServerResponse, options, undefined)
		return new Promise(resolve => {
			let result: unknown
			exchange.onRelease = () => resolve(result)
			watch(exchange)
			expose(exchange)
			storage.run(exchange.scope, runRequest, exchange, run, value => {
				result = value
			})
		})
	}) as ReturnType<typeof dxServer>
}
