// From a draft to the client: load, dispose, send. An error at any stage, or from any other place, comes to `fail`.
import {callSafely, isThenable} from '../base/promise.js'
import {statusHasBody} from '../parse/headers.js'
import {watch} from './done.js'
import {destroyStream, setProblem} from './draft.js'
import type {Exchange} from './exchange.js'
import {bytesOf, frame} from './frame.js'
import {problemOf} from './problem.js'
import type {Reply} from './reply.js'
import {noteFailure} from './report.js'
import {enterClosing} from './scope.js'
import {expectsBody} from './transform.js'
import type {Sink} from './transport.js'
import {ReplyWriter} from './writer.js'

/** The request's writer, which is made on first need. */
export function writerOf(exchange: Exchange): ReplyWriter {
	if (exchange.writer === undefined) {
		exchange.writer = new ReplyWriter(exchange, error => fail(exchange, error))
		exchange.transport.divertTo(exchange.writer)
	}
	return exchange.writer as ReplyWriter
}

/** Writes the draft. Never throws. */
export function respond(exchange: Exchange): void {
	const {transport} = exchange
	const reply = exchange.reply as Reply
	exchange.phase = 'writing'
	transport.claim(reply)
	// To enter a scope takes time, and most replies run no other code on their way out.
	const runsOtherCode = transport.isShared || exchange.mustDispose || reply.load || reply.takeOver || reply.stream
	if (runsOtherCode) enterClosing(exchange, () => attempt(exchange, reply, load))
	else attempt(exchange, reply, disposeThenSend)
}

/** Makes an error the reply or, if that is too late, cuts the connection. Never throws. */
export function fail(exchange: Exchange, error: unknown): void {
	const {transport, writer} = exchange
	noteFailure(exchange, error)
	if (exchange.outcome || transport.hasEnded || writer?.state === 'released') return
	// The reply to an earlier failure may still be on its way through middleware.
	if (writer?.state === 'failed' && transport.isCommitted) return
	if (writer && writer.state !== 'idle') writer.state = 'failed'
	if (transport.isCommitted) return transport.cut()
	try {
		enterClosing(exchange, () => setProblem(exchange, problemOf(error)))
	} catch (cause) {
		return cutFor(exchange, cause)
	}
	respond(exchange)
}

/** For when not even an error reply can be written. */
function cutFor(exchange: Exchange, error: unknown): void {
	noteFailure(exchange, error)
	exchange.transport.cut()
}

type Stage = (exchange: Exchange, reply: Reply) => void

function attempt(exchange: Exchange, reply: Reply, stage: Stage): void {
	if (exchange.outcome || exchange.reply !== reply) return destroyStream(exchange, reply)
	try {
		stage(exchange, reply)
	} catch (error) {
		if (reply.kind === 'error') cutFor(exchange, error)
		else fail(exchange, error)
	}
}

function load(exchange: Exchange, reply: Reply): void {
	const loading = reply.load?.()
	if (!isThenable(loading)) return disposeThenSend(exchange, reply)
	loading.then(
		() => attempt(exchange, reply, disposeThenSend),
		error => fail(exchange, error),
	)
}

function disposeThenSend(exchange: Exchange, reply: Reply): void {
	// A stream may be reading from a context, so the writer disposes after its last chunk.
	if (reply.kind === 'stream' && expectsBody(exchange)) return send(exchange, reply)
	const disposal = exchange.mustDispose ? exchange.dispose?.(exchange) : undefined
	if (disposal === undefined) exchange.cells.closed = true
	// Code whose write has just failed must be out of its call before an error reply takes its place.
	if (disposal === undefined && exchange.writer?.state !== 'failed') return send(exchange, reply)
	Promise.resolve(disposal).then(failure => (failure ? fail(exchange, failure.error) : attempt(exchange, reply, send)))
}

/** An error reply goes past a writer that has failed, whose hooks have run and whose transforms are spent. */
export function sinkOf({transport, writer}: Exchange): Sink {
	return writer === undefined || writer.state === 'failed' ? transport : (transport.detour ?? writer)
}

function send(exchange: Exchange, reply: Reply): void {
	const {transport} = exchange
	const writer = exchange.writer as ReplyWriter | undefined
	if (reply.takeOver) return takeOver(exchange, reply, reply.takeOver)
	transport.prepare()
	// A hook may want to know the length.
	const isRaw = transport.measuresText === true && typeof reply.body === 'string' && !writer && !exchange.doneHooks
	const bytes = isRaw
		? (reply.body as string)
		: bytesOf(reply, writer !== undefined && writer.transformHooks.length > 0)
	frame(exchange, reply, bytes, isRaw)
	const hasBody = expectsBody(exchange)
	if (hasBody && reply.pump) return reply.pump(exchange as never)
	destroyStream(exchange, reply)
	if (reply.stream || !statusHasBody(exchange.head.statusCode)) sinkOf(exchange).end()
	else sinkOf(exchange).send(hasBody ? bytes : undefined)
	if (!exchange.doneHooks && transport.hasEnded) reply.dropBody()
}

function takeOver(exchange: Exchange, reply: Reply, owner: () => unknown): void {
	;(exchange.writer as ReplyWriter | undefined)?.runHeaderHooks()
	reply.takeOver = undefined
	watch(exchange)
	callSafely(owner, undefined, error => cutFor(exchange, error))
}
