const connectedOrStarting = new Set(['ready', 'wait', 'connecting', 'connect'])

/** Throws if an ioredis client is down. It would queue a command, and run it long after the request was answered. */
export function checkConnected({status}: {readonly status: string}): void {
	if (!connectedOrStarting.has(status)) throw new Error(`Redis is not connected: the client's status is "${status}"`)
}
