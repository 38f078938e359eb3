import {createReadStream, rmSync} from 'node:fs'
import {join} from 'node:path'
import {compare, contest, entrantsFor, scoreTable} from '../harness/contest.js'
import {BenchError} from '../harness/errors.js'
import {atLeast, nodeMajor} from '../harness/figures.js'
import {scratchFolder} from '../harness/paths.js'

export function bridge(workload) {
	return {
		about: `An Express app with default settings and 200 routes, alone and inside a chain, under ${workload}.`,
		async run(options) {
			const entrants = entrantsFor(`express-${workload}`, ['express', 'express-wrapped', 'express-options'])
			const results = await contest(entrants, options)
			const figures = [
				...compare(results, 'express-wrapped', 'express', atLeast(0.9)),
				...compare(results, 'express-options', 'express', atLeast(nodeMajor < 24 ? 2 : 0.95)),
			]
			return {table: scoreTable(results, 'express'), figures}
		},
	}
}

export function compression(encoding) {
	return {
		about: `20 KB of JSON in ${encoding}: compress() against Express with compression, at the same level.`,
		async run(options) {
			const results = await contest(entrantsFor(encoding, ['dx', 'express']), options)
			return {table: scoreTable(results, 'express'), figures: compare(results, 'dx', 'express', atLeast(1))}
		},
	}
}

async function countLines(file) {
	let lines = 0
	for await (const chunk of createReadStream(file)) {
		for (let at = chunk.indexOf('\n'); at >= 0; at = chunk.indexOf('\n', at + 1)) lines++
	}
	return lines
}

export const logging = {
	about: "hello with each one's default logger, into a file. Fastify writes two lines a request, and dx-server one.",
	async run(options) {
		const entrants = entrantsFor('logging', ['dx', 'fastify']).map(entrant => ({
			...entrant,
			logFile: join(scratchFolder, `${entrant.key}.log`),
		}))
		try {
			const results = await contest(entrants, options)
			for (const {label, logFile, replies} of results.values()) {
				const lines = await countLines(logFile)
				if (lines < replies) throw new BenchError(`${label} logged only ${lines} lines for ${replies} requests`)
			}
			return {table: scoreTable(results, 'fastify'), figures: compare(results, 'dx', 'fastify', atLeast(0.9))}
		} finally {
			for (const {logFile} of entrants) rmSync(logFile, {force: true})
		}
	},
}
