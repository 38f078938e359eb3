// The server to which the tests send signals. MODE picks a way to misbehave.
import {getShutdownSignal, getText, makeDxContext, router, serve, setText} from 'dx-server'
import {makeChannel} from 'dx-server/channel'
import {setSse} from 'dx-server/sse'
import {setWebSocket, webSockets} from 'dx-server/websocket'
import {sleep, until} from '../../support/wait.ts'

const mode = process.env.MODE
const silence = makeChannel('silence')
const transaction = makeDxContext(() => {}, {dispose: (_, {aborted}) => console.log(aborted ? 'rollback' : 'commit')})
let accepted = 0
let haveEventsEnded = false

const app = router.all({
	async '/work'() {
		accepted++
		const body = await getText()
		await sleep(Math.random() * 10)
		setText(body)
	},
	async '/slow'() {
		await transaction()
		console.log('slow began')
		await new Promise(resolve => getShutdownSignal().addEventListener('abort', resolve))
		await until(() => haveEventsEnded && !server.listening)
		setText('finished')
	},
	async '/stuck'() {
		await transaction()
		console.log('stuck began')
		await new Promise(() => {})
	},
	'/events': () =>
		setSse(async function* () {
			try {
				yield* silence.subscribe()
			} finally {
				console.log('events ended')
				haveEventsEnded = true
			}
		}),
	'/socket': () => setWebSocket(() => {}),
	'/': () => setText('hello'),
})

if (mode === 'timer') setInterval(() => {}, 1000)
if (mode === 'listener') process.once('SIGTERM', () => setTimeout(() => console.log('own work done'), 2000))

const {url, server} = await serve(app, {
	host: '127.0.0.1',
	upgrade: webSockets(),
	shutdownTimeout: mode === 'deadline' ? 100 : Number.POSITIVE_INFINITY,
	onClose() {
		console.log(`onClose after ${accepted} requests`)
		if (mode === 'failure') throw new Error('the pool did not close')
		if (mode === 'hang') return new Promise(() => setInterval(() => {}, 1000))
	},
})
console.log(url)
