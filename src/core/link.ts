// A link is one run of one of the user's steps. It decides what happens if the step ends before its `next()` has.
import {isThenable} from '../base/promise.js'
import {type Branch, isWithin} from './branch.js'
import {abandon} from './done.js'
import type {Reply} from './reply.js'
import {report} from './report.js'
import {ChainEnd, resume} from './request.js'
import {type RequestScope, storage} from './scope.js'
import type {Next, Rest, Step} from './step.js'
import {deliver, handOut, Task} from './task.js'

function markFailed(task: Task, error: unknown): void {
	task.failure = {error}
	// It ends a tick late, so that a step which ignored the promise still finds it running, and passes the error on.
	task.promise?.catch(() => {
		task.isRunning = false
	})
}

/** Gives a task that ends as `result` does, and of which one can ask whether it has. */
function relay(result: unknown): Task {
	if (result instanceof Task && result.isRunning !== undefined) return result
	const task = new Task()
	task.isRunning = true
	task.promise = new Promise((resolve, reject) => {
		deliver(result, {
			fulfil(value) {
				task.isRunning = false
				resolve(value)
			},
			reject(error) {
				markFailed(task, error)
				reject(error)
			},
		})
	})
	return task
}

class Link {
	readonly #scope: RequestScope
	/** The step's own work, once it has returned a promise. */
	#task: Task | undefined
	#hasEnded = false
	// Of the latest `next()`: where it runs, the reply that it found, and its work, unless that was done at once.
	#branch: Branch | undefined
	#until: AbortSignal | undefined
	#replyBefore: Reply | undefined
	#work: Pick<Task, 'promise' | 'isRunning' | 'failure'> | undefined

	constructor(scope: RequestScope) {
		this.#scope = scope
	}

	next(rest: Rest, args: unknown[]): unknown {
		const {exchange} = this.#scope
		// In `runDetached`, the rest belongs to another request, and is nothing to this step.
		const caller = exchange.detached && storage.getStore()?.exchange
		if (caller && caller !== exchange && exchange.detached?.has(caller)) return handOut(rest(args))
		if (this.#task === undefined && !this.#hasEnded) return this.#start(rest, args)

		// This may be a timer's or a pool's callback, where a throw would end the process.
		const resumes = this.#hasEnded && resume(exchange)
		let result: unknown
		try {
			result = this.#start(rest, args)
		} catch (error) {
			result = this.#keepWork(Promise.reject(error))
		}
		if (resumes) deliver(result, new ChainEnd(exchange))
		else if (this.#hasEnded && isThenable(result)) result.then(undefined, error => report(exchange, error))
		return result
	}

	/** The step's scope, or one that the step has opened around its `next`. A pool may call back in any other. */
	#callersScope(): RequestScope {
		const current = storage.getStore()
		if (current === this.#scope || current === undefined) return this.#scope
		const {mount, branch} = this.#scope
		const isOwn = current.mount === mount && isWithin(current.branch, branch) && !isWithin(current.branch, this.#branch)
		return isOwn ? (current as RequestScope) : this.#scope
	}

	#start(rest: Rest, args: unknown[]): unknown {
		const scope = this.#callersScope().forBranch()
		this.#branch = scope.branch
		this.#until = scope.until
		this.#replyBefore = scope.exchange.reply
		this.#work = undefined
		let result: unknown
		try {
			result = storage.run(scope, rest, args)
		} catch (error) {
			this.#work = {promise: undefined, isRunning: false, failure: {error}}
			throw error
		}
		return result instanceof Task || isThenable(result) ? this.#keepWork(result) : result
	}

	#keepWork(result: unknown): unknown {
		this.#work = relay(result)
		return handOut(this.#work)
	}

	/** Takes what the step returned, and gives what its caller should get. */
	follow(result: unknown): unknown {
		const isAsync = isThenable(result)
		if (isAsync && result !== this.#work?.promise) {
			const task = new Task()
			task.isRunning = true
			task.promise = Promise.resolve(result).then(
				value => this.#fulfil(task, value),
				error => this.#reject(task, error),
			)
			this.#task = task
			return task
		}
		const passesRestOn = isAsync || this.#mustWait()
		this.#hasEnded = true
		return passesRestOn ? this.#work : result
	}

	/** Whether the step, which has ended, forgot to wait for the rest. If it answered instead, the rest is abandoned. */
	#mustWait(): boolean {
		const work = this.#work
		if (work === undefined) return false
		if (!work.isRunning) {
			if (work.failure) this.#scope.exchange.swallowed = work.failure
			return false
		}
		if (work.failure || !this.#hasAnswered()) return true
		this.abandonRest()
		return false
	}

	/** Whether the step has set a reply since it called `next()`. The rest may have replaced that. */
	#hasAnswered(): boolean {
		let {reply, head} = this.#scope.exchange
		if (this.#until?.aborted) return reply !== this.#replyBefore
		while (reply && isWithin(reply.branch, this.#branch)) reply = reply.earlier
		if (reply === undefined || reply === this.#replyBefore) return false
		// Without a branch, it may be either side's. To abandon the rest is safe only if the reply is a failure.
		return reply.branch ? isWithin(reply.branch, this.#scope.branch) : head.statusCode >= 400
	}

	#fulfil(task: Task, value: unknown): unknown {
		if (this.#mustWait()) {
			return this.#work?.promise?.then(
				() => this.#fulfil(task, value),
				error => this.#reject(task, error),
			)
		}
		this.#hasEnded = true
		task.isRunning = false
		return task.receiver ? task.receiver.fulfil(value) : value
	}

	#reject(task: Task, error: unknown): void {
		this.abandonRest()
		if (task.receiver) return task.receiver.reject(error)
		markFailed(task, error)
		throw error
	}

	/** Ends the step without waiting for the rest. */
	abandonRest(): void {
		this.#hasEnded = true
		const work = this.#work
		if (!work?.isRunning || work.failure) return
		const {exchange} = this.#scope
		// `runUntil` has silenced the rest already, and keeps what it had set.
		abandon(exchange, this.#until?.aborted ? undefined : this.#branch)
		work.promise?.catch(error => report(exchange, error))
	}
}

/** Runs a step with `rest` as its `next`. A synchronous step before a synchronous rest makes no promise. */
export function runStep(step: Step, rest: Rest, args: readonly unknown[], needsLink: boolean): unknown {
	const scope = needsLink ? storage.getStore() : undefined
	if (scope?.exchange === undefined) return step((...nextArgs) => handOut(rest(nextArgs)), ...args)
	if (scope.branch === undefined) return storage.run(scope.forBranch(), runStep, step, rest, args, true)
	const link = new Link(scope as RequestScope)
	const next: Next = (...nextArgs) => link.next(rest, nextArgs)
	let result: unknown
	try {
		result = args.length === 0 ? step(next) : step(next, ...args)
	} catch (error) {
		link.abandonRest()
		throw error
	}
	return link.follow(result)
}
