export type MaybePromise<Value> = Value | PromiseLike<Value>

/** Returns whether `await` would wait for this value. */
export function isThenable(value: unknown): value is PromiseLike<unknown> {
	return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function'
}

/** Not `instanceof`, which is false for one that Node made if a test runner such as Jest has a realm of its own. */
export function isPromise(value: unknown): boolean {
	return (value as Promise<unknown> | undefined)?.[Symbol.toStringTag] === 'Promise'
}

export function noop(): void {}

export function itself<Value>(value: Value): Value {
	return value
}

/** Keeps `work`, which must not reject, in `pending` until it is over. */
export function track(pending: Set<Promise<unknown>>, work: Promise<unknown>): void {
	pending.add(work)
	work.then(() => pending.delete(work))
}

/** Waits for all that `track` has put in `pending`, and for what is added meanwhile. */
export async function drain(pending: Set<Promise<unknown>> | undefined): Promise<void> {
	for (const work of pending ?? []) await work
}

/** Calls a user's listener, whose own failure goes to `onFailure`. */
export function callSafely<Argument>(
	listener: (argument: Argument) => unknown,
	argument: Argument,
	onFailure: (error: unknown) => void,
): void {
	try {
		const result = listener(argument)
		if (isThenable(result)) result.then(undefined, onFailure)
	} catch (error) {
		onFailure(error)
	}
}

/**
 * For a request's function that goes into a property. V8 puts one that is assigned directly among long-lived objects,
 * where it keeps its request past the end. V8 may then treat all requests as long-lived, which halves the speed.
 */
export const shortLived = itself
