export type MaybePromise<Value> = Value | PromiseLike<Value>

/** Whether `await` would wait for this value. */
export function isThenable(value: unknown): value is PromiseLike<unknown> {
	return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function'
}

export function noop(): void {}

export function itself<Value>(value: Value): Value {
	return value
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
