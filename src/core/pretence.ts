// While the gate holds a reply back, its writer must find `res` as if the reply had gone out.
import type {ServerResponse} from 'node:http'
import type {Writable} from 'node:stream'
import {noop} from '../base/promise.js'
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

/** How often a close that was put off looks whether the client has stopped reading, in milliseconds. */
const lookInterval = 100

/**
 * Puts off these methods, which close the connection, until the function returned is called. It never waits for the
 * client, since the caller may be a timeout or Node's answer to a failed write.
 */
function postponeClosing(exchange: Exchange, wire: Writable, methods: [target: object, name: string][]): () => void {
	const closes: (() => unknown)[] = []
	let timer: NodeJS.Timeout | undefined
	const isStuck = () => wire.writableLength > 0 || Boolean(wire.errored)
	const undos = methods.map(([target, name]) =>
		wrapMethod(target, name, close => (...args) => {
			if (storage.getStore()?.exchange !== exchange || exchange.wasCut || isStuck()) return close(...args)
			closes.push(() => close(...args))
			timer ??= setInterval(() => (isStuck() || wire.destroyed) && stop(), lookInterval).unref()
			return target
		}),
	)
	function stop() {
		clearInterval(timer)
		for (const undo of undos) undo()
		// HTTP/2 sends only once the loop goes round.
		for (const close of closes.splice(0))
			exchange.req.httpVersionMajor === 2 ? setImmediate(close) : process.nextTick(close)
	}
	return stop
}

/**
 * Makes the reply look ended, until the function returned is called. Code that now closes the connection, as Express
 * does for an error after the reply, counts on the reply having left, so that waits too.
 */
export function pretendEnded(exchange: Exchange): () => void {
	const {req, res} = exchange
	const undos = [pretend(res, 'writableEnded')]
	const stream = http2StreamOf(req)
	if (exchange.exposed && stream) undos.push(postponeClosing(exchange, stream, [[stream, 'destroy']]))
	else if (exchange.exposed) {
		undos.push(wrapMethod(res, 'addTrailers', () => noop))
		const {socket} = res
		if (socket)
			undos.push(
				postponeClosing(exchange, socket, [
					[res, 'destroy'],
					[socket, 'destroy'],
					[socket, 'end'],
				]),
			)
	}
	return () => {
		for (const undo of undos.splice(0)) undo()
	}
}
