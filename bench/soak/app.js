import {once} from 'node:events'
import {basename, dirname} from 'node:path'
import {Readable} from 'node:stream'
import {setImmediate, setTimeout} from 'node:timers/promises'
import {
	chain,
	chainStatic,
	getHeader,
	getJson,
	getQuery,
	getRes,
	getSignal,
	getText,
	getUrlEncoded,
	makeDxContext,
	mount,
	onDone,
	onError,
	router,
	setFile,
	setHeader,
	setJson,
	setNodeStream,
	setRedirect,
	setText,
} from 'dx-server'
import {makeChannel} from 'dx-server/channel'
import {compress} from 'dx-server/compress'
import {fromExpress} from 'dx-server/express'
import {setSse} from 'dx-server/sse'
import {getFormData} from 'dx-server/upload'
import express from 'express'
import {largeFile, publicFolder, uploadFolder} from '../harness/paths.js'
import {page} from '../work.js'
import {checkScope, ledger, noteProblem, problems} from './ledger.js'

let pauses = 0
/** Waits in a different way each time, so that requests overtake each other. */
function pause() {
	pauses++
	return pauses % 23 === 0 ? setTimeout(1) : pauses % 3 === 0 ? setImmediate() : undefined
}

const caller = makeDxContext(async () => {
	await pause()
	return getHeader('x-token')
})

const transaction = makeDxContext(
	() => {
		ledger.transactions.begun++
		return getHeader('x-token')
	},
	{
		async dispose(token) {
			await pause()
			checkScope('dispose', token)
			ledger.transactions.ended++
		},
	},
)

class PlannedError extends Error {}

async function keepLedger(next) {
	const token = getHeader('x-token')
	ledger.requests.begun++
	ledger.chains.begun++
	onDone(() => {
		checkScope('onDone', token)
		ledger.requests.ended++
	})
	onError(error => {
		checkScope('onError', token)
		if (error instanceof PlannedError) ledger['error reports'].ended++
		else noteProblem(`The request ${token} reported ${error?.stack ?? error}`)
	})
	try {
		setHeader('x-token', await caller())
		await next()
	} finally {
		checkScope('the end of the chain', token)
		ledger.chains.ended++
	}
}

function lines(count) {
	async function* generate() {
		for (let line = 0; line < count; line++) {
			// An endless stream slows down, so that it does not take the core while its client is about to leave.
			await (line < 3 ? setImmediate() : setTimeout(20))
			yield `${getHeader('x-token')}\n`
		}
	}
	ledger.streams.begun++
	return Readable.from(generate()).on('close', () => ledger.streams.ended++)
}

const silence = makeChannel('silence')

async function* events() {
	ledger.streams.begun++
	try {
		yield {data: getHeader('x-token')}
		yield* silence.subscribe()
	} finally {
		ledger.streams.ended++
	}
}

/** Answers only when its client has left. The interim reply tells that client that the handler is running. */
async function outwait() {
	await transaction()
	const signal = getSignal()
	getRes().writeProcessing()
	if (!signal.aborted) await once(signal, 'abort')
	setText('too late')
}

const echo = read => async () => setJson({received: await read(), token: await transaction()})

async function readUpload() {
	const form = await getFormData({memoryLimit: 1000, tempDir: uploadFolder})
	return {title: form.get('title'), file: await form.get('file').text()}
}

const waiting = []
/** Calls back as a connection pool does: in the async context of whichever request came first. */
function pooled(_req, _res, next) {
	if (waiting.push(next) > 1) return
	globalThis.setImmediate(() => {
		for (const resume of waiting.splice(0)) resume()
	})
}

const legacy = express()
	.use(pooled)
	.get('/item', async (_req, res) => res.json({token: await transaction()}))
	.post('/echo', express.json(), (req, res) => res.json({received: req.body, token: caller.value}))
	.get('/wait', outwait)

export const app = chain(
	router.get({'/ledger': () => setJson({ledger, problems})}),
	keepLedger,
	router.get({
		async '/items/:id'({params}) {
			const {tag} = await getQuery()
			await pause()
			setJson({id: params.id, tag, token: caller.value})
		},
		'/moved': () => setRedirect(`/items/${caller.value}`),
		async '/failure'() {
			await transaction()
			ledger['error reports'].begun++
			throw new PlannedError()
		},
		'/lines': [transaction.chain(), () => setNodeStream(lines(3))],
		'/endless': [transaction.chain(), () => setNodeStream(lines(Infinity))],
		'/compressed': [compress(), () => setText(caller.value + page)],
		'/compressed/endless': [compress(), () => setNodeStream(lines(Infinity), {type: 'txt', live: true})],
		'/events': () => setSse(events),
		'/large': () => setFile(basename(largeFile), {root: dirname(largeFile)}),
		'/wait': outwait,
	}),
	router.post({
		'/json': echo(getJson),
		'/form': echo(getUrlEncoded),
		'/text': echo(getText),
		'/upload': echo(readUpload),
	}),
	mount('/express', fromExpress(legacy)),
	chainStatic('/files', {root: publicFolder}),
)
