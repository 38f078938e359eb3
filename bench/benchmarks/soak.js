import {readdirSync} from 'node:fs'
import {Agent} from 'node:http'
import {setTimeout} from 'node:timers/promises'
import {open, readJson} from '../harness/answers.js'
import {atMost, figure, megabytes, whole} from '../harness/figures.js'
import {withLargeFile} from '../harness/large-file.js'
import {connections} from '../harness/load.js'
import {uploadFolder} from '../harness/paths.js'
import {withServer} from '../harness/servers.js'
import {faultyKinds} from '../soak/faults.js'
import {validKinds} from '../soak/valid.js'

const stages = 10
const deck = [...validKinds, ...faultyKinds].flatMap(kind => Array(kind.weight).fill(kind))
/** The step shares no factor with the deck's 1,000 cards, so each is drawn once in 1,000 requests, well mixed. */
const draw = number => deck[(number * 377) % deck.length]

async function sendUntil(last, url, tally) {
	const agent = new Agent({keepAlive: true})
	async function client() {
		// A server that is plainly broken need not be asked a million times.
		while (tally.sent < last && tally.wrong.length < 100) {
			const kind = draw(tally.sent)
			const token = `t${tally.sent++}`
			if (faultyKinds.includes(kind)) tally.faulty++
			await kind.send({url, agent}, token).catch(error => tally.wrong.push(`${kind.name} (${token}): ${error.message}`))
		}
	}
	await Promise.all(Array.from({length: connections}, client))
	agent.destroy()
}

function isAtRest(state, first = state) {
	const holdsMore = state.descriptors > first.descriptors || state.handles.length > first.handles.length
	return state.unfinished.length === 0 && state.files === 0 && !holdsMore
}

/** Gives the server's state once it is at rest. What it still holds after ten seconds, it has leaked. */
async function inspect(server, first) {
	const deadline = performance.now() + 10_000
	for (;;) {
		const {ledger, problems} = await readJson(await open(`${server.url}/ledger`))
		const unfinished = Object.entries(ledger)
			.filter(([, {begun, ended}]) => begun !== ended)
			.map(([name, {begun, ended}]) => `Of ${begun} ${name}, ${ended} ended`)
		// The last connections and files are still closing.
		await setTimeout(300)
		const state = {...(await server.ask('retained')), files: readdirSync(uploadFolder).length, problems, unfinished}
		if (isAtRest(state, first) || performance.now() > deadline) return state
	}
}

function judge(first, last, tally) {
	const none = (name, value) => figure(name, {value, unit: ''}, atMost(0))
	const figures = [
		none('wrong answers', tally.wrong.length),
		none("another request's scope, or an unplanned error report", last.problems.count),
		none('counts of beginnings and ends that differ', last.unfinished.length),
		none('temporary files left', last.files),
		none('descriptors gained since the first stage', last.descriptors - first.descriptors),
		none('timers and handles gained since the first stage', last.handles.length - first.handles.length),
		figure('heap at the end against after the first stage', {value: last.heap / first.heap}, atMost(1.1)),
	]
	const details = [
		...tally.wrong.slice(0, 10),
		...last.problems.first,
		...last.unfinished,
		`Open: ${last.handles.join(', ')}`,
	]
	return {figures, failure: figures.every(({met}) => met) ? undefined : ['The soak failed.', ...details].join('\n')}
}

async function runStages(server, {scale}) {
	const perStage = Math.ceil((1_000_000 * scale) / stages)
	const tally = {sent: 0, faulty: 0, wrong: []}
	const [states, rows] = [[], []]
	const start = performance.now()
	for (let stage = 1; stage <= stages && tally.wrong.length < 100; stage++) {
		await sendUntil(stage * perStage, server.url, tally)
		const state = await inspect(server, states[0])
		states.push(state)
		const counts = [tally.sent, tally.faulty, (performance.now() - start) / 1000, await server.ask('cpuSeconds')].map(
			whole,
		)
		rows.push([
			...counts,
			...[state.heap, state.heapTotal, state.external, state.malloc, state.rss].map(megabytes),
			state.descriptors,
		])
		console.error(`${whole(tally.sent)} requests, ${tally.wrong.length} wrong answers`)
		if (!isAtRest(state, states[0])) break
	}
	const columns = [
		'Requests',
		'Cut or malformed',
		'Seconds',
		'Server CPU, s',
		'Heap, MB',
		'Heap reserved, MB',
		'Buffers, MB',
		'malloc, MB',
		'RSS, MB',
		'Descriptors',
	]
	return {table: {columns, rows}, ...judge(states[0], states.at(-1), tally)}
}

export const soak = {
	about: 'Mixed requests, a tenth of them cut short or malformed. Every answer is checked.',
	alone: 'dx',
	onRequest: true,
	run: options =>
		withLargeFile(50_000_000, () =>
			withServer({contestant: 'dx-etag', workload: 'soak'}, options, server => runStages(server, options)),
		),
}
