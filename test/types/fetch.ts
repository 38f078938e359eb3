import {chain, mount} from 'dx-server'
import {fromFetch, toFetch} from 'dx-server/fetch'
import {Hono} from 'hono'

const hono = new Hono()
const app = chain(
	mount('/a', fromFetch(hono)),
	fromFetch(hono.fetch),
	fromFetch(() => undefined),
)
export const handler: (request: Request) => Promise<Response> = toFetch(app)
hono.mount('/b', toFetch(app))
// @ts-expect-error a handler gives a Response
fromFetch(() => 'text')
