import {resolve} from 'node:path'
import {parseArgs} from 'node:util'
import {benchmarks} from '../benchmarks/index.js'
import {contestants} from '../contestants.js'
import {BenchError} from './errors.js'

export const usage = `npm run bench -- [benchmark…] [options]

  --rounds N     measured rounds (9)
  --seconds S    length of a round (2)
  --only a,b     only these contestants
  --workload W   what latency loads: hello, api, post, stack or static (api)
  --scale X      multiplies the fixed sizes: a million requests, 1 GB, 10,000 streams (1)
  --json file    also writes the results there
  --profile      runs the servers under --cpu-prof, into .cache/bench/profiles
  --no-build     uses the last build of this project

Benchmarks: ${Object.keys(benchmarks).join(', ')}. Without a name, all but soak run.
Contestants: ${Object.keys(contestants).join(', ')}.`

const flags = {
	rounds: {type: 'string', default: '9'},
	seconds: {type: 'string', default: '2'},
	scale: {type: 'string', default: '1'},
	workload: {type: 'string', default: 'api'},
	only: {type: 'string', multiple: true},
	json: {type: 'string'},
	profile: {type: 'boolean'},
	'no-build': {type: 'boolean'},
	help: {type: 'boolean', short: 'h'},
}

function refuse(message) {
	throw new BenchError(`${message}\n\n${usage}`)
}

function positive(values, flag, isValid, kind) {
	const number = Number(values[flag])
	return number > 0 && isValid(number) ? number : refuse(`--${flag} needs a ${kind} above 0, not "${values[flag]}"`)
}

function known(names, choices, kind) {
	for (const name of names ?? []) if (!choices.includes(name)) refuse(`There is no ${kind} "${name}".`)
	return names
}

function parse(args) {
	try {
		return parseArgs({args, options: flags, allowPositionals: true})
	} catch (error) {
		return refuse(error.message)
	}
}

export function readOptions(args) {
	const {values, positionals} = parse(args)
	const byDefault = Object.keys(benchmarks).filter(name => !benchmarks[name].onRequest)
	const only = values.only?.flatMap(list => list.split(','))
	return {
		names: positionals.length > 0 ? known(positionals, Object.keys(benchmarks), 'benchmark') : byDefault,
		only: known(only, Object.keys(contestants), 'contestant'),
		workload: known([values.workload], ['hello', 'api', 'post', 'stack', 'static'], 'workload')[0],
		rounds: positive(values, 'rounds', Number.isInteger, 'whole number'),
		seconds: positive(values, 'seconds', Number.isInteger, 'whole number'),
		scale: positive(values, 'scale', Number.isFinite, 'number'),
		// npm runs scripts at the root, wherever it was called.
		json: values.json && resolve(process.env.INIT_CWD ?? '.', values.json),
		profile: values.profile,
		build: !values['no-build'],
		help: values.help,
	}
}
