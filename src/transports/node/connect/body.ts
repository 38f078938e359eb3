import type {IncomingMessage} from 'node:http'
import {Readable} from 'node:stream'
import {shortLived} from '../../../base/promise.js'
import type {Exchange} from '../../../core/exchange.js'
import {limitedTo} from '../../../parse/body-options.js'
import {begunRead, type RequestWithBody} from '../body/bytes.js'
import {hasBody} from '../body/flow.js'
import {noteUnparsed} from '../body/parsed.js'

const tappedKey = Symbol('dx-server.tapped')
const rewound = new WeakSet<IncomingMessage>()

/** Leaves the bytes that a body parser reads in `req.rawBody`, where the getters look, if they are within the limit. */
export function keepBody({options}: Exchange, req: RequestWithBody & {[tappedKey]?: true}): void {
	if (!hasBody(req) || req.readableDidRead || req.headers['content-encoding'] || req[tappedKey]) return
	req[tappedKey] = true
	let room = limitedTo('dxServer()', options.bodyLimit).bodyLimit
	if (Number(req.headers['content-length']) > room) return

	let chunks: Buffer[] | undefined = []
	const emit = req.emit as (event: string | symbol, ...args: unknown[]) => boolean
	// A 'data' listener would start the flow before the parser is there.
	req.emit = shortLived((event: string | symbol, ...args: unknown[]) => {
		if (chunks && event === 'data') {
			const chunk = args[0] as Buffer | string
			room -= chunk.length
			if (room < 0 || typeof chunk === 'string' || begunRead(req)) chunks = undefined
			else chunks.push(chunk)
		} else if (chunks && event === 'end') {
			if (!req.aborted) req.rawBody ??= Buffer.concat(chunks)
			noteUnparsed(req)
			chunks = undefined
		}
		return emit.call(req, event, ...args)
	})
}

/**
 * Makes `req` give its body again if a getter has read it, so that any parser works as it does alone, with its own
 * limits and checks. Gives a promise only if there is something to wait for.
 */
export function rewindBody(req: IncomingMessage): Promise<void> | undefined {
	const read = begunRead(req)
	if (read === undefined || rewound.has(req)) return undefined
	rewound.add(req)
	return read.then(
		bytes => refill(req, bytes),
		error => {
			// A body that was refused for its headers is still whole. A parser must not take part of one for all of it.
			if (req.readableDidRead) throw error
		},
	)
}

function refill(req: IncomingMessage, bytes: Buffer | undefined): void {
	const {headers} = req
	// The getter kept only the inflated bytes.
	if (headers['content-encoding'] !== undefined) {
		delete headers['content-encoding']
		if (headers['content-length'] !== undefined) headers['content-length'] = String(bytes?.length ?? 0)
	}
	req.removeAllListeners('data').removeAllListeners('end')
	// The constructor gives the stream a fresh state, and keeps its other listeners.
	Reflect.apply(Readable, req, [{autoDestroy: req.httpVersionMajor < 2}])
	req.prependOnceListener('end', () => noteUnparsed(req))
	if (bytes) req.push(bytes)
	req.push(null)
}
