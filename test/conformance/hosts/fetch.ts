// Gives the app that APP names to the own server of Bun or Deno, as a fetch handler.
import {toFetch} from 'dx-server/fetch'

const {app} = await import(`../app/${process.env.APP}.ts`)
const address = {hostname: '127.0.0.1', port: 0}
const port = globalThis.Bun
	? Bun.serve({...address, fetch: toFetch(app)}).port
	: Deno.serve({...address, onListen() {}}, toFetch(app)).addr.port
console.log(`http://127.0.0.1:${port}`)
