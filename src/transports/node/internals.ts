// Every use of what Node does not document. Where a version of Node lacks the thing, each falls back to the usual way.
import {executionAsyncResource} from 'node:async_hooks'
import type {IncomingMessage, ServerResponse} from 'node:http'
import type {ServerHttp2Stream} from 'node:http2'
import {Socket} from 'node:net'

/** The status that went out. Other code can still change `res.statusCode` afterwards, to no effect. */
export function sentStatus(res: ServerResponse & {_header?: unknown; stream?: ServerHttp2Stream}): number | undefined {
	return typeof res._header === 'string'
		? Number(res._header.slice(9, 12))
		: (res.stream?.sentHeaders?.[':status'] as number)
}

/** Closes a pipelined response whose socket died before its turn, as Node does from version 24 on. */
export function closeQueued(res: ServerResponse & {_closed?: boolean}): void {
	if (res._closed) return
	res._closed = res.destroyed = true
	res.emit('close')
}

/** Node and middleware such as express-session call this method when Node has no head, as while one is held back. */
export function onImplicitHead(res: ServerResponse & {_implicitHeader?: () => void}, write: () => void): void {
	res._implicitHeader = write
}

/** A record of application data that no key can open. */
const falseRecord = Buffer.concat([Buffer.from([23, 3, 3, 0, 32]), Buffer.alloc(32)])

/** nginx takes a TLS connection that is dropped, or even reset, for one that ended well. Node can send no alert. */
export function spoilTls(socket: Socket & {_handle?: {fd?: number} | null}): void {
	try {
		process.getBuiltinModule('node:fs').writeSync(socket._handle?.fd ?? -1, falseRecord)
	} catch {
		// Without a descriptor or room in it, the missing close_notify is all that tells the peer.
	}
}

export const off = (name: string) => offs.has(name)
const offs = new Set(process.env.DX_OFF?.split(','))

type Writev = NonNullable<Socket['_writev']>
const writeMany = Socket.prototype._writev as Writev

const writeWithoutEmpty: Writev = function (this: Socket, chunks, callback) {
	const [first, second] = chunks
	if (first && chunks.length === 2 && second?.chunk === '') this._write(first.chunk, first.encoding, callback)
	else writeMany.call(this, chunks, callback)
}

/** Node follows the last chunk of each reply with an empty one, and two chunks take a much slower way than one. */
export function preferOneWrite(socket: Socket): void {
	if (socket._writev === writeMany && !off('writev')) socket._writev = writeWithoutEmpty
}

const noSend = off('send')
/** `res.end(text)` for ASCII text of a stated length, without the detour through the socket's buffer. */
export function endUnbuffered(
	res: ServerResponse & {_send?(data: string, encoding: string): void},
	text: string,
): void {
	if (!res._send || noSend) return void res.end(text, 'latin1')
	res._send(text, 'latin1')
	res.end()
}

const keptTicks: object[] = []

/**
 * Keeps one of Node's tick objects alive. If a full garbage collection finds none, as in an idle server, V8 forgets
 * their shape, and `process.nextTick`, which Node calls several times a request, is up to eight times slower for good.
 */
export function keepTickShape(): void {
	process.nextTick(() => keptTicks.push(executionAsyncResource()))
}
