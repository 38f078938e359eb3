// The command behind `npm run bench`. Tables go to standard output, and all else to standard error.
import {writeFileSync} from 'node:fs'
import {benchmarks} from './benchmarks/index.js'
import {BenchError} from './harness/errors.js'
import {readOptions, usage} from './harness/options.js'
import {profileFolder} from './harness/paths.js'
import {prepare, requireProgram} from './harness/prepare.js'
import {chooseCores} from './harness/processes.js'
import {describeRun, figureTable, markdownTable} from './harness/report.js'

function fail(error) {
	console.error(error instanceof BenchError ? error.message : error)
	process.exitCode = 1
}

async function runBenchmark(name, options) {
	const {about, run, alone} = benchmarks[name]
	const start = performance.now()
	console.log(`\n## ${name}\n\n${about}`)
	try {
		const isLeftOut = alone && options.only && !options.only.includes(alone)
		const {table, text, figures = [], failure} = isLeftOut ? {} : await run(options)
		if (table?.rows.length > 0) console.log(`\n${markdownTable(table)}`)
		if (text) console.log(`\n~~~\n${text}\n~~~`)
		if (figures.length > 0) console.log(`\n${figureTable(figures)}`)
		else if (!table?.rows.length && text === undefined) console.log('\nNone of the chosen contestants takes part.')
		if (failure) fail(new BenchError(failure))
		return {name, table, text, figures, failure, seconds: (performance.now() - start) / 1000}
	} catch (error) {
		fail(error)
		return {name, figures: [], failure: error.message}
	}
}

function printSummary(results) {
	const judged = results.flatMap(({name, figures}) =>
		figures.filter(entry => entry.target).map(entry => ({...entry, name: `${name}: ${entry.name}`})),
	)
	const missed = judged.filter(entry => !entry.met)
	const failed = results.filter(result => result.failure).map(result => result.name)
	const minutes = (performance.now() / 60_000).toFixed(1)
	console.log(
		`\n## Summary\n\n${judged.length - missed.length} of ${judged.length} targets met, in ${minutes} minutes.`,
	)
	if (missed.length > 0) console.log(`\n${figureTable(missed)}`)
	if (failed.length > 0) console.log(`\n**Failed: ${failed.join(', ')}.**`)
}

async function main() {
	const options = readOptions(process.argv.slice(2))
	if (options.help) return console.log(usage)
	requireProgram('taskset')
	requireProgram('wrk')
	chooseCores()
	prepare(options)

	const run = describeRun(options)
	console.log('# Benchmark\n')
	for (const [name, value] of Object.entries(run)) console.log(`- ${name}: ${value}`)
	const results = []
	for (const name of options.names) {
		results.push(await runBenchmark(name, options))
		if (options.json) writeFileSync(options.json, `${JSON.stringify({run, results}, null, '\t')}\n`)
	}
	printSummary(results)
	if (options.profile) console.error(`\nThe profiles are in ${profileFolder}`)
}

// Exiting, as opposed to being ended by the signal, stops the servers and wrk too.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1))
await main().catch(fail)
