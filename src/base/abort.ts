const listenersOf = new WeakMap<AbortSignal, Set<() => void>>()

/**
 * Calls `listener` when `signal` aborts, or at once if it has, and returns a function that stops listening.
 * For a signal that thousands share: its own list of listeners is searched on every change.
 */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
	const listeners = listenersOf.get(signal) ?? new Set()
	if (!listenersOf.has(signal)) {
		listenersOf.set(signal, listeners)
		signal.addEventListener('abort', () => {
			for (const notify of listeners) notify()
		})
	}
	if (signal.aborted) listener()
	else listeners.add(listener)
	return () => void listeners.delete(listener)
}
