import {executionAsyncResource} from 'node:async_hooks'

const kept: object[] = []

/**
 * Keeps one of Node's tick objects alive. If a full garbage collection finds none, as in an idle server, V8 forgets
 * their shape, and `process.nextTick`, which Node calls several times a request, is up to eight times slower for good.
 */
export function keepTickShape(): void {
	process.nextTick(() => kept.push(executionAsyncResource()))
}
