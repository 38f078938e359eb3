/** Serves `fetch`, and on Bun `routes`, on the runtime's own server. */
export function listenNatively(handlers, {host: hostname, port}) {
	if (process.versions.bun) return addressOf(Bun.serve({...handlers, hostname, port}))
	return addressOf(Deno.serve({hostname, port, onListen() {}}, handlers.fetch).addr)
}

/** As much of an `http.Server` as server.js needs. */
export const addressOf = ({port}) => ({address: () => ({port})})
