export type MaybePromise<Value> = Value | PromiseLike<Value>

export function isThenable(value: unknown): value is PromiseLike<unknown> {
	return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function'
}

export function noop(): void {}

export function itself<Value>(value: Value): Value {
	return value
}
