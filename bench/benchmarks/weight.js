import {mkdirSync, writeFileSync} from 'node:fs'
import {builtinModules} from 'node:module'
import {join} from 'node:path'
import {gzipSync} from 'node:zlib'
import {chosen, entrantsFor} from '../harness/contest.js'
import {BenchError} from '../harness/errors.js'
import {figure, under} from '../harness/figures.js'
import {benchFolder, profileFolder, scratchFolder} from '../harness/paths.js'
import {runForJson} from '../harness/processes.js'

const workers = {
	dx: `import {router, setJson} from 'dx-server'
		import {toFetch} from 'dx-server/fetch'
		export default {fetch: toFetch(router.get({'/hello/:name': ({params}) => setJson({hello: params.name})}))}`,
	hono: `import {Hono} from 'hono'
		export default new Hono().get('/hello/:name', c => c.json({hello: c.req.param('name')}))`,
}

/** Runs a bundle on Node, where its CommonJS parts need a `require` for the built-ins. */
async function checkBundle({key, label}, code) {
	const file = join(scratchFolder, `${key}.mjs`)
	writeFileSync(file, code)
	const script = `globalThis.require = require
		import(process.argv[1]).then(async ({default: worker}) => {
			const response = await worker.fetch(new Request('http://localhost/hello/world'))
			console.log(JSON.stringify([response.status, await response.text()]))
		})`
	const [status, text] = await runForJson('server', process.execPath, ['--eval', script, file])
	if (status !== 200 || text !== '{"hello":"world"}') throw new BenchError(`${label} answered ${status}: ${text}`)
}

export const weight = {
	about: 'The minified bundle of a Worker with one route.',
	async run(options) {
		const {analyzeMetafile, build} = await import('esbuild')
		const rows = []
		const figures = []
		for (const entrant of chosen(entrantsFor('hello', Object.keys(workers)), options)) {
			const {outputFiles, metafile} = await build({
				stdin: {contents: workers[entrant.key], resolveDir: benchFolder},
				bundle: true,
				minify: true,
				format: 'esm',
				conditions: ['workerd', 'worker', 'browser'],
				external: ['node:*', ...builtinModules],
				metafile: true,
				write: false,
			})
			const code = outputFiles[0].contents
			await checkBundle(entrant, code)
			const sizes = [code, gzipSync(code)].map(({length}) => length / 1000)
			rows.push([entrant.label, ...sizes.map(size => size.toFixed(1))])
			if (entrant.key === 'dx') figures.push(figure("dx-server's bundle", {value: sizes[0], unit: ' KB'}, under(100)))
			if (options.profile) {
				mkdirSync(profileFolder, {recursive: true})
				writeFileSync(
					join(profileFolder, `${entrant.key}.weight.txt`),
					await analyzeMetafile(metafile, {verbose: true}),
				)
			}
		}
		return {table: {columns: ['Worker', 'Minified, KB', 'With gzip, KB'], rows}, figures}
	},
}
