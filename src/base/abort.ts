const listenersOf = new WeakMap<AbortSignal, Set<() => void>>()

/**
 * Calls `listener` when `signal` aborts, or immediately if it already has. Returns a function that stops listening. Use
 * it for a signal that many requests share, where `addEventListener` gets slower with each listener.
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
