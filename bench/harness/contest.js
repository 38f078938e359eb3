import {setMaxListeners} from 'node:events'
import {setTimeout} from 'node:timers/promises'
import {contestants} from '../contestants.js'
import {checkAnswer} from './answers.js'
import {BenchError} from './errors.js'
import {figure, median, ratio, whole} from './figures.js'
import {connections, keepLoaded} from './load.js'
import {withServers} from './servers.js'

/** One entrant for each of these contestants, known by the contestant's name. */
export function entrantsFor(workload, names) {
	return names.map(contestant => ({key: contestant, label: contestants[contestant].label, contestant, workload}))
}

export function chosen(entrants, {only}) {
	return entrants.filter(({contestant}) => only?.includes(contestant) ?? true)
}

/** The compiler shares the core with all the servers, and needs about this much of each one's time to finish. */
const warmUpCpuSeconds = 4

/**
 * Keeps all servers under one unbroken load, and reads their progress after each round. New connections would make
 * the engine compile parts of Node again, in the middle of a round.
 */
async function measure(servers, {rounds, seconds}) {
	const stopper = new AbortController()
	setMaxListeners(servers.length, stopper.signal)
	const running = servers.map(server => keepLoaded(server, stopper.signal))
	const loads = Promise.all(running.map(({result}) => result))
	const read = () => Promise.all(running.map(({progress}) => progress()))
	const wait = length => Promise.race([loads, setTimeout(length * 1000)])
	const readings = []
	try {
		// To answer a reading makes the engine compile some of Node anew, which must not first happen in a round.
		for (let second = 0; second < warmUpCpuSeconds; second++) await wait(servers.length).then(read)
		readings.push(await read())
		while (readings.length <= rounds) readings.push(await wait(seconds).then(read))
	} finally {
		stopper.abort()
	}
	return (await loads).map(({replies, requestSize}, index) => {
		const scores = readings.slice(1).map((reading, round) => {
			const [before, after] = [readings[round][index], reading[index]]
			return (after.sent - before.sent) / requestSize / (after.cpuSeconds - before.cpuSeconds)
		})
		if (servers[index].url) checkCount(servers[index], readings.at(-1)[index].sent / requestSize, replies)
		return {scores, replies}
	})
}

/** Holds the count of requests against wrk's count of replies, which went on a moment longer. */
function checkCount(server, requests, replies) {
	if (requests > replies + connections || requests < replies * 0.9) {
		throw new BenchError(`${server.name} was sent ${whole(requests)} requests, but wrk got ${whole(replies)} replies`)
	}
}

/**
 * Loads all entrants at the same moment. Gives a map from each one's key to the entrant with its `scores`, in
 * requests per second of its own CPU time for each round, its count of `replies`, and the `size` of its answer.
 */
export function contest(allEntrants, options) {
	const entrants = chosen(allEntrants, options)
	return withServers(entrants, options, async servers => {
		await Promise.all(servers.map(checkAnswer))
		const results = await measure(servers, options)
		const sizes = await Promise.all(servers.map(checkAnswer))
		return new Map(entrants.map((entrant, index) => [entrant.key, {...entrant, ...results[index], size: sizes[index]}]))
	})
}

/** The scores, best first, each with its ratio to the entrant `baseKey`. */
export function scoreTable(results, baseKey) {
	const ranked = [...results.values()].sort((a, b) => median(b.scores) - median(a.scores))
	const base = results.get(baseKey) ?? ranked[0]
	return {
		columns: ['Server', 'Requests per CPU-second', `Against ${base?.label}`, 'Body, bytes'],
		rows: ranked.map(({label, scores, size}) => [
			label,
			whole(median(scores)),
			`${ratio(scores, base.scores).value.toFixed(2)}×`,
			whole(size),
		]),
		scores: Object.fromEntries(ranked.map(({key, scores}) => [key, scores])),
	}
}

/** A list of the one figure that compares two entrants, or an empty one if either was left out. */
export function compare(results, ourKey, theirKey, target, note = '') {
	const [ours, theirs] = [results.get(ourKey), results.get(theirKey)]
	if (!ours || !theirs) return []
	return [figure(`${ours.label} against ${theirs.label}${note}`, ratio(ours.scores, theirs.scores), target)]
}

/** The key of the best of these entrants. */
export function fastest(results, keys) {
	const score = key => median(results.get(key).scores)
	return keys.filter(key => results.has(key)).sort((a, b) => score(b) - score(a))[0]
}
