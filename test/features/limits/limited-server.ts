import {router, serve, setText} from 'dx-server'
import {rateLimit} from 'dx-server/limits'
import {Redis} from 'ioredis'

const redis = new Redis(process.env.REDIS_URL, {retryStrategy: () => 50})
redis.on('error', () => {})

function limited(whenDown) {
	const limit = rateLimit({limit: 4, window: 3_600_000, redis, whenDown, name: whenDown, storeTimeout: 5000})
	return [limit, () => setText('ok')]
}

const app = router.get({
	'/memory': limited('memory'),
	'/allow': limited('allow'),
	'/deny': limited('deny'),
	'/redis': () => setText(redis.status),
})
const {url} = await serve(app, {host: '127.0.0.1', onError: error => console.log(`reported: ${error.message}`)})
console.log(url)
