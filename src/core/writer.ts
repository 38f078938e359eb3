import libraries from '../base/libraries.cjs'
import {callSafely, isThenable} from '../base/promise.js'
import {clientCopyIsCurrent, dropConnectionHeaders, isConditional, isRead, statusHasBody} from '../parse/headers.js'
import {hasBody} from '../transports/node/body/flow.js'
import {cut} from './connection.js'
import {disposeRequest, mustDispose} from './disposal.js'
import {watch} from './done.js'
import type {Exchange} from './exchange.js'
import {installGate} from './gate.js'
import {problemOf} from './problem.js'
import {pump} from './pump.js'
import {type Reply, setProblem} from './reply.js'
import {noteFailure, report} from './report.js'
import {enterClosing} from './scope.js'
import {seal, sealHead} from './seal.js'
import {asciiOrBytes, sendBytes} from './send-bytes.js'
import {expectsBody, runHeaderHooks} from './transform.js'
import {dropUnreadBody} from './unread-body.js'

/** Writes the recorded reply. Whatever fails on the way becomes an error reply or a cut connection. */
export function writeReply(exchange: Exchange): void {
	const reply = exchange.reply as Reply
	exchange.writing = true
	if (exchange.exposed && (reply.kind === 'error' || exchange.abandoned || exchange.taken)) seal(exchange)
	else if (exchange.exposed && !reply.takeOver) sealHead(exchange)
	if (exchange.exposed || exchange.gate || reply.load || reply.takeOver || reply.stream) {
		enterClosing(exchange, () => attempt(exchange, reply, load))
	} else attempt(exchange, reply, dispose)
}

/** Fails a reply at any stage, whoever is writing it. Never throws. */
export function failReply(exchange: Exchange, error: unknown): void {
	const {res, gate} = exchange
	if (gate?.begun) return gate.fail(error)
	noteFailure(exchange, error)
	if (exchange.outcome || res.writableEnded) return
	// An error reply that cannot be written must not lead to another.
	if (res.headersSent || (exchange.writing && exchange.reply?.kind === 'error')) return cut(exchange)
	if (setErrorReply(exchange, error)) writeReply(exchange)
}

/** Gives false, with the connection cut, if other code's wrappers of `res` refuse even an error reply. */
function setErrorReply(exchange: Exchange, error: unknown): boolean {
	try {
		enterClosing(exchange, () => setProblem(exchange, problemOf(error)))
		return true
	} catch (cause) {
		report(exchange, cause)
		cut(exchange)
		return false
	}
}

type Stage = (exchange: Exchange, reply: Reply) => void

function attempt(exchange: Exchange, reply: Reply, stage: Stage): void {
	if (exchange.outcome || exchange.reply !== reply) return reply.destroy()
	try {
		stage(exchange, reply)
	} catch (error) {
		failReply(exchange, error)
	}
}

function load(exchange: Exchange, reply: Reply): void {
	const loading = reply.load?.()
	if (!isThenable(loading)) return dispose(exchange, reply)
	loading.then(
		() => attempt(exchange, reply, dispose),
		error => failReply(exchange, error),
	)
}

function dispose(exchange: Exchange, reply: Reply): void {
	// A stream may be reading from a context, so the gate disposes after its last chunk.
	const keepsContexts = reply.kind === 'stream' && !reply.live && expectsBody(exchange)
	// The stream may load a context after the head has gone out, and by then the gate must be counting its bytes.
	if (keepsContexts && exchange.res.hasHeader('content-length')) installGate(exchange)
	if (keepsContexts) return send(exchange, reply)
	if (!mustDispose(exchange)) {
		exchange.scope.contexts.closed = true
		return send(exchange, reply)
	}
	disposeRequest(exchange).then(failure => {
		if (failure && exchange.gate?.begun) return exchange.gate.fail(failure.error)
		if (failure && !exchange.outcome && !setErrorReply(exchange, failure.error)) return
		attempt(exchange, failure ? (exchange.reply as Reply) : reply, send)
	})
}

function send(exchange: Exchange, reply: Reply): void {
	const {req} = exchange
	if (reply.takeOver) return takeOver(exchange, reply, reply.takeOver)
	if (req.httpVersionMajor === 2) dropConnectionHeaders(exchange.res)
	if (!req.complete && hasBody(req)) dropUnreadBody(exchange)

	let {body} = reply
	// A transform takes bytes, and a string would be gone through again for its length and for its ETag.
	if (typeof body === 'string') body = exchange.transformHooks ? Buffer.from(body) : asciiOrBytes(body)
	// A small file's bytes serve every request, and a transform may change its chunks in place.
	else if (exchange.transformHooks && reply.kind === 'file' && Buffer.isBuffer(body)) body = Buffer.from(body)
	const {stream} = reply
	const res = stream || isConditional(req) ? exchange.res : exchange.bareRes
	const status = res.statusCode
	// A file has had its conditions checked, together with its ranges.
	const isCacheable = status >= 200 && status < 300 && status !== 206 && reply.kind !== 'file' && isRead(req)
	const wantsEtag = isCacheable && body !== undefined && !stream && !exchange.options.disableEtag
	let etag = wantsEtag && !res.hasHeader('etag') ? etagOf(body as string | Buffer) : undefined
	if (isCacheable && isConditional(req)) {
		if (etag) res.setHeader('ETag', etag)
		etag = undefined
		if (clientCopyIsCurrent(req, res)) res.statusCode = 304
	}

	if (!statusHasBody(res.statusCode)) return sendNoBody(exchange, reply)
	const type = reply.type !== undefined && !res.hasHeader('content-type') ? reply.type : undefined
	if (stream === undefined) return sendBytes(exchange, body as string | Buffer | undefined, type, etag)
	if (type) res.setHeader('Content-Type', type)
	watch(exchange)
	if (req.method !== 'HEAD') return pump(exchange, reply, error => failReply(exchange, error))
	reply.destroy()
	res.end()
}

function etagOf(body: string | Buffer): string {
	return `"${libraries.crypto().hash('sha1', body, 'base64url')}"`
}

function sendNoBody({res}: Exchange, reply: Reply): void {
	reply.destroy()
	for (const name of ['content-type', 'content-length', 'content-encoding', 'transfer-encoding']) {
		if (res.hasHeader(name)) res.removeHeader(name)
	}
	res.end()
}

function takeOver(exchange: Exchange, reply: Reply, owner: () => unknown): void {
	runHeaderHooks(exchange)
	reply.tookOver = true
	watch(exchange)
	callSafely(owner, undefined, error => {
		noteFailure(exchange, error)
		cut(exchange)
	})
}
