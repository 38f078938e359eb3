import {loopTurn} from '../base/loop-turn.js'
import {isThenable} from '../base/promise.js'
import type {Next, Rest, Step} from './chain.js'
import {abandon} from './done.js'
import type {Failure} from './exchange.js'
import {deliver, handOut, type Pending, type Receiver} from './pending.js'
import type {Reply} from './reply.js'
import {report} from './report.js'
import {type RequestScope, storage} from './scope.js'
import {reopen, settleAfter} from './settle.js'

/** What a step's `next()` began, as that step sees it. */
export interface Course {
	readonly promise: Promise<unknown> | undefined
	/** Whether the callers of `promise` have had their chance to see how it ended. */
	settled: boolean
	failure: Failure | undefined
}

function markFailed(course: Course, error: unknown): void {
	course.failure = {error}
	// Marked a tick late, so that a step which ignored this promise still finds it unsettled and passes it on.
	course.promise?.catch(() => {
		course.settled = true
	})
}

/** The course of a rest that does not begin with a link. */
class Relay implements Course, Receiver {
	readonly promise: Promise<unknown>
	settled = false
	failure: Failure | undefined = undefined
	private onValue!: (value: unknown) => void
	private onError!: (error: unknown) => void

	constructor() {
		this.promise = new Promise((resolve, reject) => {
			this.onValue = resolve
			this.onError = reject
		})
	}

	fulfil(value: unknown): void {
		this.settled = true
		this.onValue(value)
	}

	reject(error: unknown): void {
		markFailed(this, error)
		this.onError(error)
	}
}

/**
 * One run of one step. It knows whether the rest of the chain is still running when the step ends,
 * which tells a step that forgot to return `next()` from one that gave up on it.
 */
class Link implements Course, Pending {
	private readonly scope: RequestScope
	/** The step's result, if that is a promise. */
	promise: Promise<unknown> | undefined = undefined
	receiver: Receiver | undefined = undefined
	settled = false
	failure: Failure | undefined = undefined
	/** Whether the step has ended, so that nobody waits for a `next()` any more. */
	private ended = false
	/** The rest of the chain, if that is asynchronous or has thrown. */
	private rest: Course | undefined = undefined
	/** The latest reply that is known not to be this step's. */
	private othersReply: Reply | undefined
	/** When the rest began, unless the step is known to have answered. */
	private restTurn: number | undefined = undefined

	constructor(scope: RequestScope) {
		this.scope = scope
		this.othersReply = scope.exchange.reply
	}

	callRest(rest: Rest, args: unknown[]): unknown {
		if (this.promise === undefined && !this.ended) return this.startRest(rest, args)

		// This may be a timer's or a pool's callback, where the scope may be another's and a throw would end the process.
		const {exchange} = this.scope
		const reopens = this.ended && reopen(exchange)
		let result: unknown
		try {
			result = this.isInScope() ? this.startRest(rest, args) : storage.run(this.scope, () => this.startRest(rest, args))
		} catch (error) {
			result = this.relay(Promise.reject(error))
		}
		if (reopens) settleAfter(exchange, result)
		else if (this.ended && isThenable(result)) result.then(undefined, error => report(exchange, error))
		return result
	}

	/** Whether this is the step's scope, or one that it opened. Listeners of `req` and `res` run in the outermost. */
	private isInScope(): boolean {
		const current = storage.getStore()
		const {exchange, mount} = this.scope
		if (current === this.scope) return true
		return current?.exchange === exchange && current.mount === mount && current !== exchange.scope && !current.closing
	}

	private startRest(rest: Rest, args: unknown[]): unknown {
		const {exchange} = this.scope
		const replyBefore = exchange.reply
		this.rest = undefined
		let result: unknown
		try {
			result = rest(args)
		} catch (error) {
			this.rest = {promise: undefined, settled: true, failure: {error}}
			throw error
		}
		if (exchange.reply !== replyBefore) this.othersReply = exchange.reply
		if (!isThenable(result)) return result
		this.restTurn = loopTurn()
		if (exchange.lastCourse?.promise !== result) return this.relay(result)
		this.rest = exchange.lastCourse
		exchange.unseen = undefined
		return result
	}

	private relay(result: PromiseLike<unknown>): Promise<unknown> {
		const relay = new Relay()
		deliver(this.scope.exchange, result, relay)
		this.rest = relay
		return relay.promise
	}

	/** Takes what the step returned, and gives what its caller should get. */
	follow(result: unknown): unknown {
		const {exchange} = this.scope
		if (!isThenable(result)) {
			if (!this.mustWait()) {
				this.ended = true
				return result
			}
		} else if (result !== this.rest?.promise) {
			if (exchange.reply !== this.othersReply) this.restTurn = undefined
			this.promise = Promise.resolve(result).then(
				value => this.fulfil(value),
				error => this.reject(error),
			)
			exchange.lastCourse = exchange.unseen = this
			return this.promise
		}
		this.ended = true
		exchange.lastCourse = this.rest
		return this.rest?.promise
	}

	private mustWait(): boolean {
		const {rest} = this
		if (rest === undefined) return false
		const {exchange} = this.scope
		if (rest.settled) {
			if (rest.failure) exchange.swallowed = rest.failure
			return false
		}
		if (rest.failure || !this.hasAnswered()) return true
		this.giveUp()
		return false
	}

	private hasAnswered(): boolean {
		const {reply, bareRes} = this.scope.exchange
		if (reply === this.othersReply) return false
		// An async step is seen to end a moment late, and in that moment the rest may have answered. To give up on it then
		// would roll back what the client is told has succeeded. A timer cannot have fired within one turn of the loop.
		return this.promise === undefined || bareRes.statusCode >= 400 || this.restTurn !== loopTurn()
	}

	private fulfil(value: unknown): unknown {
		if (this.mustWait()) {
			return this.rest?.promise?.then(
				() => this.fulfil(value),
				error => this.reject(error),
			)
		}
		this.ended = this.settled = true
		return this.receiver ? this.receiver.fulfil(value) : value
	}

	private reject(error: unknown): void {
		this.giveUp()
		if (this.receiver) return this.receiver.reject(error)
		markFailed(this, error)
		throw error
	}

	/** Ends the step without waiting for the rest of the chain. */
	giveUp(): void {
		this.ended = true
		const {rest} = this
		if (rest === undefined || rest.settled || rest.failure) return
		const {exchange} = this.scope
		abandon(exchange)
		rest.promise?.catch(error => report(exchange, error))
	}
}

/** Runs a step with `rest` as its `next`. A synchronous step before a synchronous rest makes no promise. */
export function runStep(step: Step, rest: Rest, args: readonly unknown[]): unknown {
	const scope = storage.getStore()
	if (scope?.exchange === undefined) return step((...nextArgs) => handOut(rest(nextArgs)), ...args)
	const link = new Link(scope as RequestScope)
	const next: Next = (...nextArgs) => link.callRest(rest, nextArgs)
	let result: unknown
	try {
		result = args.length === 0 ? step(next) : step(next, ...args)
	} catch (error) {
		link.giveUp()
		throw error
	}
	return link.follow(result)
}
