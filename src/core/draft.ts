// A setter only changes a draft of the reply. This is how one reply or status replaces another there.
import type {Readable} from 'node:stream'
import {type HeaderValue, linesOf} from '../parse/head.js'
import {mergeVary, unshared} from '../parse/headers.js'
import {describeProblem, type Problem, setProblemHeaders} from '../parse/problem.js'
import type {Exchange} from './exchange.js'
import {type Branch, isAbandoned, Reply} from './reply.js'
import {report} from './report.js'

/** Sets a status that outlasts the present reply. */
export function chooseStatus(exchange: Exchange, code: number, branch: Branch | undefined): void {
	const status = exchange.chosenStatus
	exchange.head.statusCode = code
	exchange.chosenStatus = {code, branch, earlier: status?.branch === branch ? status?.earlier : status}
}

/** Whether a setter, or other code through `res`, has chosen a status. */
export function hasStatus({chosenStatus, head}: Exchange): boolean {
	return chosenStatus !== undefined || head.statusCode !== 200
}

/** Puts `reply` in the place of the one set so far, whose stream is destroyed and whose headers are taken back. */
export function replaceReply(exchange: Exchange, reply: Reply | undefined): void {
	const replaced = exchange.reply
	exchange.reply = reply
	if (replaced) retire(exchange, replaced, reply?.stream)
	if (reply === undefined) return
	// Any status is better than that of an empty reply.
	if (reply.status !== undefined && !(reply.status === 204 && hasStatus(exchange))) lendStatus(exchange, reply)
	if (reply.headers) for (const [name, value] of reply.headers) lendHeader(exchange, reply, name, value)
}

export function setProblem(exchange: Exchange, problem: Problem): void {
	const formatted = exchange.formatProblem?.(problem)
	const reply = new Reply('error', undefined, undefined, formatted?.status ?? problem.status)
	replaceReply(exchange, reply)
	setProblemHeaders(exchange.head, problem)
	Object.assign(reply, formatted ?? describeProblem(exchange.head, problem, exchange.transport.header('accept')))
	reply.body = exchange.errorBody?.() ?? reply.body
	restoreVary(exchange)
}

export function restoreVary({head, vary, transport}: Exchange): void {
	if (vary === undefined || transport.isCommitted) return
	const current = head.getHeader('vary')
	if (current !== vary) head.setHeader('Vary', mergeVary(current, vary))
}

/** Takes back the reply and the status that abandoned branches have set. */
export function dropAbandoned(exchange: Exchange): void {
	let {reply, chosenStatus: status} = exchange
	while (reply && isAbandoned(reply.branch)) reply = reply.earlier
	while (status && isAbandoned(status.branch)) status = status.earlier
	if (reply !== exchange.reply) replaceReply(exchange, undefined)
	if (status !== exchange.chosenStatus) {
		exchange.chosenStatus = status
		exchange.head.statusCode = exchange.reply?.status ?? status?.code ?? 200
	}
	if (reply !== exchange.reply) replaceReply(exchange, reply)
}

export function destroyStream(exchange: Exchange, {stream}: Reply): void {
	try {
		stream?.destroy?.()
		// A generator goes on to its next `yield`, perhaps with a transaction in hand.
		if (exchange.open && stream?.closed === false)
			exchange.follow(new Promise(resolve => stream.once('close', resolve)))
	} catch (error) {
		// Node's own streams never throw here, but older kinds do.
		report(exchange, error)
	}
}

function retire(exchange: Exchange, reply: Reply, successor: Readable | undefined): void {
	const {stream} = reply
	if (successor === undefined) destroyStream(exchange, reply)
	else if (stream && stream !== successor) {
		// A step may pass the earlier stream through the new one, which then needs it to the end.
		const isBeingRead = stream.listenerCount('data') + stream.listenerCount('readable') > 0
		if (isBeingRead) stream.on('error', error => successor.destroy(error))
		successor.once('close', () => destroyStream(exchange, reply))
	}
	if (!exchange.transport.isCommitted) for (const undo of reply.undo ?? []) undo()
	reply.undo = undefined
	restoreVary(exchange)
}

function onReplaced(reply: Reply, undo: () => void): void {
	reply.undo ??= []
	reply.undo.unshift(undo)
}

function lendStatus(exchange: Exchange, reply: Reply): void {
	const {head, chosenStatus: chosen} = exchange
	const before = head.statusCode
	head.statusCode = reply.status as number
	onReplaced(reply, () => {
		if (exchange.head.statusCode === reply.status && exchange.chosenStatus === chosen) exchange.head.statusCode = before
	})
}

/** `Vary` and `Set-Cookie` are added to, since other steps have their own reasons for them. */
function joined(name: string, before: HeaderValue | undefined, value: HeaderValue): HeaderValue {
	const key = name.toLowerCase()
	if (key === 'vary') return mergeVary(before, String(value))
	return key === 'set-cookie' ? [...linesOf(before), ...linesOf(value)] : unshared(value)
}

function lendHeader(exchange: Exchange, reply: Reply, name: string, given: HeaderValue): void {
	const before = exchange.head.getHeader(name)
	const value = joined(name, before, given)
	exchange.head.setHeader(name, value)
	onReplaced(reply, () => {
		if (exchange.head.getHeader(name) !== value) return
		if (before === undefined) exchange.head.removeHeader(name)
		else exchange.head.setHeader(name, before)
	})
}
