// A promise that only the toolkit has seen needs no second one to wait for it: its maker can tell the waiter directly.
import {isThenable} from '../base/promise.js'
import type {Exchange} from './exchange.js'
import {storage} from './scope.js'

/** Is told how the rest of a chain ended. Neither method throws. */
export interface Receiver {
	fulfil(value: unknown): void
	reject(error: unknown): void
}

/** Work under way. Once it has a receiver, it tells that, and its promise means nothing. */
export interface Pending {
	promise: Promise<unknown> | undefined
	receiver: Receiver | undefined
}

/** Tells `receiver` how `result` ends. */
export function deliver(exchange: Exchange, result: unknown, receiver: Receiver): void {
	if (!isThenable(result)) return receiver.fulfil(result)
	const {unseen} = exchange
	exchange.unseen = undefined
	if (unseen?.promise === result) unseen.receiver = receiver
	else {
		result.then(
			value => receiver.fulfil(value),
			error => receiver.reject(error),
		)
	}
}

/** Every result that leaves the toolkit passes through here, since other code may wait for its promise. */
export function handOut(result: unknown): unknown {
	const exchange = isThenable(result) ? storage.getStore()?.exchange : undefined
	if (exchange) exchange.unseen = undefined
	return result
}

/** `promise.then`, for a step of the toolkit's own that returns what this gives. */
export function continueAfter<Value>(
	exchange: Exchange | undefined,
	promise: Promise<Value>,
	onValue: (value: Value) => unknown,
	onError: (error: unknown) => unknown = rethrow,
): Promise<unknown> {
	if (exchange === undefined) return promise.then(onValue, onError)
	const pending: Pending = {promise: undefined, receiver: undefined}
	pending.promise = promise.then(
		value => proceed(exchange, pending, onValue, value),
		error => proceed(exchange, pending, onError, error),
	)
	exchange.unseen = pending
	return pending.promise
}

function rethrow(error: unknown): never {
	throw error
}

function proceed<Input>(exchange: Exchange, {receiver}: Pending, go: (input: Input) => unknown, input: Input): unknown {
	if (receiver === undefined) return go(input)
	let result: unknown
	try {
		result = go(input)
	} catch (error) {
		return receiver.reject(error)
	}
	return deliver(exchange, result, receiver)
}
