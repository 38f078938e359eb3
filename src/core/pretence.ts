// While the gate holds a reply back, its writer must find `res` as if the reply had gone out.
import type {ServerResponse} from 'node:http'
import {http2StreamOf} from './connection.js'
import type {Exchange} from './exchange.js'
import {isClosing, storage} from './scope.js'
import {headerMethods, reportLate} from './seal.js'

type Method = (...args: unknown[]) => unknown

/** Puts `wrap(original)` in the place of a method, and gives a function that takes that back. */
function wrapMethod(target: object, name: string, wrap: (original: Method) => Method): () => void {
	const methods = target as Record<string, Method | undefined>
	const original = methods[name]
	let wrapper = original && wrap(original.bind(target))
	// Other code may wrap this in turn, and then it must stay, and do nothing.
	const standIn: Method = (...args) => (wrapper ?? (original as Method)).apply(target, args)
	if (original) methods[name] = standIn
	return () => {
		wrapper = undefined
		if (methods[name] === standIn) methods[name] = original
	}
}

function pretend(res: ServerResponse, name: 'headersSent' | 'writableEnded'): () => void {
	Object.defineProperty(res, name, {configurable: true, value: true})
	return () => Reflect.deleteProperty(res, name)
}

const verbs: Record<string, string> = {appendHeader: 'append', removeHeader: 'remove', writeHead: 'write'}

/** Throws what Node throws for a change of a head that is sent. After a setter's reply, that is only reported. */
export function refuseHeadChange(exchange: Exchange, method: string): ServerResponse {
	if (exchange.writing) {
		reportLate(exchange, `res.${method}()`)
		return exchange.res
	}
	const [code, message] = http2StreamOf(exchange.req)
		? ['ERR_HTTP2_HEADERS_SENT', 'Response has already been initiated.']
		: ['ERR_HTTP_HEADERS_SENT', `Cannot ${verbs[method] ?? 'set'} headers after they are sent to the client`]
	throw Object.assign(new Error(message), {code})
}

/** Makes the head look sent and keeps it from changing, until the function returned is called. */
export function pretendSent(exchange: Exchange): () => void {
	const {req, res} = exchange
	const {statusCode} = res
	// Over HTTP/2, to touch this prints a warning.
	const statusLine = req.httpVersionMajor === 2 ? {statusCode} : {statusCode, statusMessage: res.statusMessage}
	const undos = [pretend(res, 'headersSent')]
	for (const name of headerMethods) {
		const guard =
			(change: Method): Method =>
			(...args) =>
				isClosing(exchange) ? change(...args) : refuseHeadChange(exchange, name)
		undos.push(wrapMethod(res, name, guard))
	}
	return () => {
		for (const undo of undos) undo()
		Object.assign(res, statusLine)
	}
}

/**
 * Makes the reply look ended, until the function returned is called. Code that now closes the connection, as Express
 * does for an error after the reply, counts on the reply having left, so that waits too.
 */
export function pretendEnded(exchange: Exchange): () => void {
	const {req, res} = exchange
	const undos = [pretend(res, 'writableEnded')]
	const stream = http2StreamOf(req)
	// HTTP/2 sends only once the loop goes round.
	const soon: (call: Method, ...args: unknown[]) => unknown = stream ? setImmediate : process.nextTick
	function postpone(target: object, name: string) {
		const later =
			(close: Method): Method =>
			(...args) => {
				if (!isOwnCode(exchange)) return close(...args)
				undos.push(() => soon(close, ...args))
				return target
			}
		undos.push(wrapMethod(target, name, later))
	}

	if (exchange.exposed && stream) postpone(stream, 'destroy')
	else if (exchange.exposed) {
		undos.push(wrapMethod(res, 'addTrailers', () => () => undefined))
		postpone(res, 'destroy')
		for (const name of ['destroy', 'end']) if (res.socket) postpone(res.socket, name)
	}
	return () => {
		for (const undo of undos.splice(0)) undo()
	}
}

/** Whether the caller is the request's own code, and not Node that closes for a client which has left. */
function isOwnCode(exchange: Exchange): boolean {
	return storage.getStore()?.exchange === exchange && !exchange.wasCut
}
