import {randomBytes} from 'node:crypto'
import {once} from 'node:events'
import {request} from 'node:http'
import {pipeline} from 'node:stream/promises'
import {setTimeout} from 'node:timers/promises'
import {isDeepStrictEqual} from 'node:util'
import {open, readJson} from '../harness/answers.js'
import {chosen} from '../harness/contest.js'
import {BenchError} from '../harness/errors.js'
import {figure, megabytes, under, whole} from '../harness/figures.js'
import {withLargeFile} from '../harness/large-file.js'
import {withServer} from '../harness/servers.js'
import {digest} from '../work.js'

const warmUpSize = 2_000_000

/** Gives each way a fresh server, moves a little to load its code, and then sees how far the real size raises RSS. */
function memoryOf(about, ways, transfer) {
	async function run(options) {
		const size = Math.ceil(1e9 * options.scale)
		const [rows, figures] = [[], []]
		for (const way of chosen(ways, options)) {
			await withServer({contestant: way.contestant, workload: 'transfers'}, options, async server => {
				await transfer(server.url, way, warmUpSize)
				await server.ask('retained')
				const before = await server.ask('resetPeakRss')
				const start = performance.now()
				await transfer(server.url, way, size)
				const seconds = (performance.now() - start) / 1000
				const extra = (await server.ask('peakRss')) - before
				rows.push([way.label, whole(size / 1e6), seconds.toFixed(1), megabytes(before), megabytes(extra)])
				if (way.contestant !== 'dx') return
				const name = `extra memory for ${whole(size / 1e6)} MB through ${way.label}`
				figures.push(figure(name, {value: extra / 1e6, unit: ' MB'}, under(50)))
			})
		}
		return {table: {columns: ['Way', 'Size, MB', 'Seconds', 'RSS before, MB', 'Peak above that, MB'], rows}, figures}
	}
	return {about, run}
}

const bytesPerMillisecond = 200_000

/** Stalls for as long as a fifth of the body would take, then reads at a fixed rate. */
async function readSlowly(url, {path, label}, size) {
	const response = await open(url + path)
	await setTimeout(size / 5 / bytesPerMillisecond)
	const start = performance.now()
	let received = 0
	for await (const chunk of response) {
		received += chunk.length
		const ahead = received / bytesPerMillisecond - (performance.now() - start)
		if (ahead > 5) await setTimeout(ahead)
	}
	if (response.statusCode !== 200 || received !== size) {
		throw new BenchError(`${label} gave ${response.statusCode} and ${received} of ${size} bytes`)
	}
}

export const download = memoryOf(
	'A large reply to a client that stalls, then reads 200 MB a second.',
	[
		{contestant: 'dx', label: 'setFile', path: '/file'},
		{contestant: 'dx', label: 'setNodeStream', path: '/node-stream'},
		{contestant: 'dx', label: 'setWebStream', path: '/web-stream'},
		{contestant: 'node', label: 'node:http with pipeline', path: '/'},
	],
	(url, way, size) => withLargeFile(size, () => readSlowly(url, way, size)),
)

const block = randomBytes(2 ** 20)
const boundary = '----FormBoundaryK3pXw8LmQ2vTz7Hd'

function* content(size) {
	for (let left = size; left > 0; left -= block.length) yield block.subarray(0, left)
}

function* form(size) {
	yield `--${boundary}\r\nContent-Disposition: form-data; name="file"; filename="large.bin"\r\n`
	yield 'Content-Type: application/octet-stream\r\n\r\n'
	yield* content(size)
	yield `\r\n--${boundary}--\r\n`
}

async function send(url, {path, label, isRaw}, size) {
	const headers = {'content-type': isRaw ? 'application/octet-stream' : `multipart/form-data; boundary=${boundary}`}
	const outgoing = request(url + path, {method: 'POST', headers, agent: false, signal: AbortSignal.timeout(300_000)})
	const [[response]] = await Promise.all([
		once(outgoing, 'response'),
		pipeline(isRaw ? content(size) : form(size), outgoing),
	])
	const received = await readJson(response)
	if (!isDeepStrictEqual(received, await digest(content(size)))) {
		throw new BenchError(`${label} received other bytes than the ${size} sent: ${JSON.stringify(received)}`)
	}
}

export const upload = memoryOf(
	'A large file, posted at full speed. The server reads all of it, and answers with its hash.',
	[
		{contestant: 'dx', label: 'getFormData', path: '/form-data'},
		{contestant: 'dx', label: 'getParts', path: '/parts'},
		{contestant: 'node', label: 'node:http, a raw body', path: '/', isRaw: true},
	],
	send,
)
