export interface Closable {
	close(): Promise<void>
	/** Stops waiting for requests. */
	force(): void
}

const signals = ['SIGTERM', 'SIGINT'] as const
/** A terminal and npm may each pass on the same Ctrl-C, so only a later signal means "now". */
const repeatAfter = 1000
/** How long other work may keep the process alive once its servers have closed. */
const exitAfter = 1000

const servers = new Set<Closable>()
let signalledAt: number | undefined

async function onSignal(signal: NodeJS.Signals): Promise<void> {
	if (signalledAt !== undefined) {
		if (Date.now() - signalledAt > repeatAfter) for (const server of servers) server.force()
		return
	}
	signalledAt = Date.now()
	const isOnlyListener = process.listenerCount(signal) === 1
	for (const result of await Promise.allSettled([...servers].map(server => server.close()))) {
		if (result.status === 'fulfilled') continue
		console.error(result.reason)
		process.exitCode = 1
	}
	signalledAt = undefined
	// Listening took away the signal's default of ending the process. A program that listens too decides for itself.
	if (isOnlyListener) setTimeout(() => process.exit(), exitAfter).unref()
}

/** Closes `server` on SIGTERM and SIGINT, until the function returned is called. */
export function closeOnSignals(server: Closable): () => void {
	if (servers.size === 0) for (const signal of signals) process.on(signal, onSignal)
	servers.add(server)
	return () => {
		servers.delete(server)
		if (servers.size === 0) for (const signal of signals) process.off(signal, onSignal)
	}
}
