import {Readable} from 'node:stream'
import {router, setNodeStream, setWebStream} from 'dx-server'
import {setSse} from 'dx-server/sse'
import {getGate, getSeen, option, pause} from './seen.ts'
import {watch} from './watch.ts'

export const flood = {chunkSize: 65_536, count: 500}

/** Each gives the chunk at `index`, or nothing for the end. */
const plans = {
	short: index => ['one ', 'two ', 'three'][index],
	slow: index => pause().then(() => plans.short(index)),
	flood: index => index < flood.count && 'x'.repeat(flood.chunkSize),
	drip: index => index < 4000 && pause().then(() => 'drip'),
	late: (index, gate) => gate().then(() => plans.drip(index)),
	'fail-first': () => Promise.reject(new Error('source failed')),
	'fail-later': (index, gate) => (index === 0 ? 'one ' : gate().then(plans['fail-first'])),
}

const setters = {
	node(next, onStop, options) {
		const stream = new Readable({
			read: () =>
				next().then(
					chunk => stream.push(chunk),
					error => stream.destroy(error),
				),
			destroy(error, done) {
				if (!error?.message.includes('source failed') && !stream.readableEnded) onStop()
				done(error)
			},
		})
		setNodeStream(stream, options)
	},
	web(next, onStop, options) {
		const pull = controller => next().then(chunk => (chunk ? controller.enqueue(chunk) : controller.close()))
		setWebStream(new ReadableStream({pull, cancel: onStop}, {highWaterMark: 0}), options)
	},
}

/** `made` counts the chunks asked for, and `destroyed` the times that the source was stopped before its end. */
function setStream({params}) {
	const seen = getSeen()
	const gate = getGate()
	async function next() {
		const text = await plans[params.plan](seen.made++, gate)
		return text ? Buffer.from(text) : null
	}
	const headers = option('length') ? {'content-length': option('length')} : {}
	setters[params.kind](next, () => void seen.destroyed++, {type: 'text/plain', headers})
}

function setEvents() {
	const seen = getSeen()
	setSse(
		async function* ({lastEventId, signal}) {
			try {
				yield {event: 'hello', id: 8, data: {after: lastEventId}}
				await new Promise(resolve => (signal.aborted ? resolve() : signal.addEventListener('abort', resolve)))
			} finally {
				seen.destroyed++
			}
		},
		// Never off: workerd takes a request with no timer and no I/O for one that hangs.
		{heartbeat: Number(option('heartbeat') ?? 60_000)},
	)
}

export const streams = router.get({
	'/stream/:kind/:plan': [watch, setStream],
	'/events': [watch, setEvents],
	'/events-short': () => setSse([{data: 'a\nb'}, {event: 'é', data: {n: 1}}]),
})
