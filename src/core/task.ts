// Promises are slow under AsyncLocalStorage. So between its own parts the toolkit passes a task, which can tell its
// end directly to whoever waits for it. Other code only ever gets the task's promise.
import {isThenable} from '../base/promise.js'
import type {Failure} from './cells.js'

/** Is told how some work ended. Neither method throws. */
export interface Receiver {
	fulfil(value: unknown): void
	reject(error: unknown): void
}

/** Work under way. */
class OwnTask {
	/** Means nothing once there is a receiver. */
	promise: Promise<unknown> | undefined = undefined
	receiver: Receiver | undefined = undefined
	/** Other code has the promise, so that must settle. */
	isHandedOut = false
	/** Only a link keeps these two up, for its own task or through a relay. */
	isRunning: boolean | undefined = undefined
	failure: Failure | undefined = undefined
}

// Two copies of the package share their scope, and so must know each other's tasks.
const taskKey = Symbol.for('dx-server.task.2')
const shared = globalThis as {[taskKey]?: typeof OwnTask}
shared[taskKey] ??= OwnTask
export const Task = shared[taskKey]
export type Task = OwnTask

/** Gives a result in the form that other code expects. */
export function handOut(result: unknown): unknown {
	if (!(result instanceof Task)) return result
	result.isHandedOut = true
	return result.promise
}

/** Tells `receiver` how `result` ends, which may be a task, a promise or a value. */
export function deliver(result: unknown, receiver: Receiver): void {
	if (result instanceof Task && !result.isHandedOut) {
		result.receiver = receiver
		return
	}
	const value = handOut(result)
	if (!isThenable(value)) return receiver.fulfil(value)
	Promise.resolve(value).then(
		fulfilled => receiver.fulfil(fulfilled),
		error => receiver.reject(error),
	)
}

/** `promise.then`, for a step of the toolkit's own that returns what this gives. */
export function after<Value>(
	promise: Promise<Value>,
	onValue: (value: Value) => unknown,
	onError: (error: unknown) => unknown = rethrow,
): Task {
	const task = new Task()
	task.promise = promise.then(
		value => proceed(task, onValue, value),
		error => proceed(task, onError, error),
	)
	return task
}

function rethrow(error: unknown): never {
	throw error
}

function proceed<Input>({receiver}: Task, go: (input: Input) => unknown, input: Input): unknown {
	if (receiver === undefined) return handOut(go(input))
	let result: unknown
	try {
		result = go(input)
	} catch (error) {
		return receiver.reject(error)
	}
	return deliver(result, receiver)
}
