// Generated requests share a small pool. Whatever they do, and whenever their clients leave, what a client is told must
// agree with what was committed.
import assert from 'node:assert/strict'
import {test} from 'node:test'
import {setImmediate as nextTurn} from 'node:timers/promises'
import * as dx from 'dx-server'
import {setCookie} from 'dx-server/cookies'
import {toFetch} from 'dx-server/fetch'
import {toLambda} from 'dx-server/lambda'
import {timeout} from 'dx-server/limits'
import {makeSession, memoryStore} from 'dx-server/session'
import {setSse} from 'dx-server/sse'
import fc from 'fast-check'
import {secret} from '../features/cookies/jar.ts'
import {eventOf, replyOf, timeLeft} from '../features/lambda/events.ts'
import {makeDatabase} from '../support/database.ts'
import {settings} from '../support/generated.ts'
import {start} from '../support/server.ts'
import {sleep, turns, until} from '../support/wait.ts'

const sessions = {cookie: makeSession({secrets: secret}), store: makeSession({secrets: secret, store: memoryStore()})}

/** Holds its connection across a pause, in which a timeout may fire or the client may leave. */
async function insert(run) {
	const connection = await run.database.transaction()
	run.inserted++
	connection.insert({run})
	await run.stage('work')
	await turns(2)
	run.inserted++
	connection.insert({run})
}

const actions = {
	insert,
	pause: () => turns(4),
	async logIn(run) {
		// Either may load first.
		if (run.plan.sessionFirst) await run.session()
		await insert(run)
		const {data, regenerate} = await run.session()
		regenerate()
		data.user = 'new'
		run.hasLogin = true
	},
	cookie: () => setCookie('theme', 'dark'),
	async afterCommit(run) {
		await insert(run)
		dx.afterCommit(() => run.afterCommit.ran++)
		run.afterCommit.added++
	},
	waitUntil(run) {
		dx.waitUntil(() => run.database.insert({job: run}))
		run.jobs++
	},
	badHook: () => dx.onHeaders(() => dx.setHeader('X-Name', 'Łucja')),
	refuse: () => Promise.reject(new dx.HttpError(422)),
	crash: () => Promise.reject(new Error('crash')),
}

async function* inserting(run) {
	run.running++
	try {
		yield 'a'
		await turns(3)
		await run.stage('stream')
		await insert(run)
		yield 'b'
	} finally {
		run.running--
	}
}

const answers = {
	created: () => dx.setText('saved', {status: 201}),
	conflict: () => dx.setText('taken', {status: 409}),
	unavailable: () => dx.setText('down', {status: 503}),
	redirect: () => dx.setRedirect('/', 303),
	response: () => dx.setResponse(Response.json('saved', {status: 201})),
	stream: run => dx.setNodeStream(inserting(run)),
	measuredStream: run => dx.setNodeStream(inserting(run), {headers: {'Content-Length': 2}}),
	events: () => setSse([{data: 'saved'}]),
}

const shapes = {
	before: work => next => work().then(() => next()),
	after: work => async next => {
		await next()
		await work()
	},
	rescue: (work, answer, run) => async next => {
		try {
			await next()
		} catch {
			run.hasCaught = true
			await work()
			answer()
		}
	},
	timeout: () => timeout(1),
	deadline: () => next => {
		const clock = new AbortController()
		turns(3).then(() => clock.abort(new dx.HttpError(504)))
		return dx.runUntil(clock.signal, next)
	},
}

/** Mostly one of `usual`, so that many requests get as far as their commit. */
const mostly = (usual, all) => fc.oneof(fc.constantFrom(...usual), fc.constantFrom(...Object.keys(all)))
const anyWork = fc.array(mostly(['insert', 'afterCommit', 'logIn'], actions), {maxLength: 3})
const anyAnswer = mostly(['created', 'stream'], answers)
const anyPlan = fc.record({
	steps: fc.array(fc.record({shape: mostly(['before', 'rescue'], shapes), work: anyWork, answer: anyAnswer}), {
		maxLength: 3,
	}),
	work: anyWork,
	answer: anyAnswer,
	session: fc.constantFrom('cookie', 'store'),
	sessionFirst: fc.boolean(),
	commit: fc.constantFrom('quick', 'quick', 'slow', 'fails'),
	leavesAt: fc.constantFrom(undefined, undefined, undefined, undefined, 'start', 'work', 'stream', 'commit'),
})

function appOf(run) {
	const doing = names => async () => {
		run.running++
		try {
			for (const name of names) await actions[name](run)
		} finally {
			run.running--
		}
	}
	const {steps, work, answer} = run.plan
	async function begin(next) {
		run.running++
		try {
			await run.stage('start')
			await next()
		} finally {
			run.running--
			run.hasRun = true
		}
	}
	return dx.chain(
		begin,
		...steps.map(step => shapes[step.shape](doing(step.work), () => answers[step.answer](run), run)),
		() => doing(work)().then(() => answers[answer](run)),
	)
}

/** Each gives a way to send one request, which notes in `run` what its client gets, and sets `run.leave`. */
const transports = {
	async Node(t, app, options) {
		const server = await start(t, app, options)
		return async (path, run) => {
			const {request, response, leave} = server.open(path)
			run.leave = () => turns(10, leave())
			request.end()
			const {status, headers, stream} = await response
			Object.assign(run, {status, cookies: headers['set-cookie']})
			await stream.toArray()
		}
	},
	fetch(_t, app, options) {
		const handle = toFetch(app, options)
		return async (path, run) => {
			const client = new AbortController()
			run.leave = () => turns(3, client.abort())
			run.request = new Request(`http://localhost${path}`, {signal: client.signal})
			const response = await handle(run.request)
			Object.assign(run, {status: response.status, cookies: response.headers.getSetCookie()})
			await response.text()
		}
	},
	// Its client cannot leave, but its deadline can pass.
	Lambda(_t, app, options) {
		const handler = toLambda(app, options)
		return async (path, run) => {
			run.leave = () => sleep(20)
			const {status, headers} = replyOf(await handler(eventOf('v2', {path}), run.plan.leavesAt && timeLeft(20)))
			Object.assign(run, {status, cookies: headers.getSetCookie()})
		}
	},
}

async function userOf({session, cookies = []}) {
	const cookie = cookies.map(line => line.split(';')[0]).join('; ')
	const read = toFetch(async () => dx.setText((await session()).data.user ?? ''))
	return (await read(new Request('http://localhost/', {headers: {cookie}}))).text()
}

async function check(run) {
	const {status, isWhole, hasCaught, inserted, database} = run
	const saved = database.rows.filter(row => row.run === run).length
	assert.ok(saved === 0 || saved === inserted, 'a part of the work was committed')
	if (isWhole && status < 300 && !hasCaught) assert.equal(saved, inserted, 'a success without its commit')
	if (status >= 400) assert.equal(saved, 0, 'an error status after a commit')
	if (hasCaught) assert.equal(saved, 0, 'a caught error was committed')
	assert.equal(run.afterCommit.ran, saved > 0 ? run.afterCommit.added : 0, 'afterCommit and the commit disagree')

	if (run.hasLogin && saved === 0) assert.equal(await userOf(run), '', 'a login outlived its rollback')
	if (run.hasLogin && saved > 0 && isWhole) assert.equal(await userOf(run), 'new', 'a login was lost')
	if (status >= 500 && !hasCaught) assert.deepEqual(run.cookies ?? [], [], 'a failure set a cookie')
	if (saved > 0) assert.equal(run.dropped, 0, 'a job was dropped after a commit')
	if (inserted > 0 && status >= 500 && !hasCaught) assert.equal(run.dropped, run.jobs, 'a job followed a rollback')
}

async function beforeCommit([{run} = {}]) {
	await run?.stage('commit')
	if (run?.plan.commit === 'slow') await turns(5)
	if (run?.plan.commit === 'fails') throw new Error('the commit failed')
}

for (const [name, connect] of Object.entries(transports)) {
	test(`on ${name}, a request is committed as a whole, and its client is told the truth`, async t => {
		const runs = []
		const runOf = () => runs[Number(dx.getUrl().pathname.slice(1))]
		const onError = ({code}) => code === 'DX_JOB_DROPPED' && runOf().dropped++
		const send = await connect(t, () => runOf().app(), {onError})

		async function perform(plan, database) {
			const counts = {inserted: 0, running: 0, jobs: 0, dropped: 0, afterCommit: {added: 0, ran: 0}}
			const run = {plan, database, session: sessions[plan.session], ...counts}
			run.stage = stage => stage === plan.leavesAt && run.leave()
			run.app = appOf(run)
			run.isWhole = await send(`/${runs.push(run) - 1}`, run).then(
				() => true,
				() => false,
			)
			// Lambda's deadline may pass before the app begins.
			run.hasRun ||= run.status === 504
			return run
		}

		const property = fc.asyncProperty(fc.array(anyPlan, {minLength: 4, maxLength: 4}), async plans => {
			const database = makeDatabase({size: 2, beforeCommit})
			const batch = await Promise.all(plans.map(plan => perform(plan, database)))
			const jobsOf = run => database.rows.filter(({job}) => job === run).length + run.dropped
			const isOver = run => run.hasRun && run.running === 0 && jobsOf(run) === run.jobs
			await until(() => batch.every(isOver) && database.held === 0, 'all jobs and all connections', 5000)
			await nextTurn()
			assert.equal(database.misuses.length, 0, 'a connection was used after its release')
			for (const run of batch) await check(run)
		})
		await fc.assert(property, settings(200))
	})
}
