// A second process, whose clock is as far ahead as `AHEAD` says. `/slow` answers once `/go` has been asked for.
import {router, serve, setEmpty} from 'dx-server'
import {makeSession} from 'dx-server/session'
import {deferred} from '../../support/wait.ts'
import {secret} from '../cookies/jar.ts'

const {now} = Date
Date.now = () => now() + Number(process.env.AHEAD)

const session = makeSession({secrets: [secret]})
let go = deferred()
const routes = router.get({
	async '/slow'() {
		await session()
		console.log('loaded')
		await go.promise
		setEmpty()
	},
	'/go'() {
		go.resolve()
		go = deferred()
		setEmpty()
	},
})
console.log((await serve(routes, {host: '127.0.0.1'})).url)
