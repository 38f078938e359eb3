// One of several processes that share their sessions through the Redis at REDIS_URL.
import {chain, router, serve, setJson} from 'dx-server'
import {makeSession, redisStore} from 'dx-server/session'
import {Redis} from 'ioredis'
import {secret} from '../cookies/jar.ts'
import {sessionRoutes} from './app.ts'

const redis = new Redis(process.env.REDIS_URL).on('error', () => {})
const session = makeSession({secrets: [secret], store: redisStore(redis, {timeout: 20_000})})
const app = chain(router.get({'/redis': () => setJson(redis.status)}), sessionRoutes(session))
console.log((await serve(app, {host: '127.0.0.1'})).url)
