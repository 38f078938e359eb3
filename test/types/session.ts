import {chain, type Step} from 'dx-server'
import {makeSession, memoryStore, redisStore, type SessionStore} from 'dx-server/session'
import {Cluster, Redis} from 'ioredis'
import {same} from './api-support.ts'

interface Visit {
	userId: string
	cart: number[]
}

const secrets = [process.env.SECRET]
const session = makeSession<Visit>({secrets, store: redisStore(new Redis())})
const {data, id} = await session()
same<typeof data, Partial<Visit>>(true)
same<typeof id, string>(true)
// @ts-expect-error: a new session is empty
data.cart.push(1)
// @ts-expect-error: not a field of Visit
data.role = 'admin'
chain(session.chain() satisfies Step)

makeSession({secrets, store: redisStore(new Cluster([]))})
makeSession({secrets, store: memoryStore()})
const own: SessionStore = {get: async () => null, async set() {}, async delete() {}}
makeSession({secrets, store: own})
// @ts-expect-error: secrets are required
makeSession({})
// @ts-expect-error: a client is not a store
makeSession({secrets, store: new Redis()})
// @ts-expect-error: the cookie's life follows from ttl
makeSession({secrets, cookie: {maxAge: 60}})
