import {contestants} from '../contestants.js'
import {checkAnswer} from './answers.js'
import {figure, median, ratio, whole} from './figures.js'
import {load, warmUp} from './load.js'
import {withServers} from './servers.js'

/** One entrant for each of these contestants, known by the contestant's name. */
export function entrantsFor(workload, names) {
	return names.map(contestant => ({key: contestant, label: contestants[contestant].label, contestant, workload}))
}

export function chosen(entrants, {only}) {
	return entrants.filter(({contestant}) => only?.includes(contestant) ?? true)
}

async function measure(server, seconds) {
	const before = await server.ask('cpuSeconds')
	const {replies} = await load(server, {seconds})
	return {replies, score: replies / ((await server.ask('cpuSeconds')) - before)}
}

/**
 * Loads all entrants at the same moment. Gives a map from each one's key to the entrant with its `scores`, in
 * requests per second of its own CPU time for each round, its count of `replies`, and the `size` of its answer.
 */
export function contest(allEntrants, options) {
	const entrants = chosen(allEntrants, options)
	return withServers(entrants, options, async servers => {
		const round = () => Promise.all(servers.map(server => measure(server, options.seconds)))
		await Promise.all(servers.map(checkAnswer))
		await warmUp(servers, options)
		const rounds = []
		while (rounds.length < options.rounds) rounds.push(await round())
		const sizes = await Promise.all(servers.map(checkAnswer))
		return new Map(
			entrants.map((entrant, index) => {
				const scores = rounds.map(results => results[index].score)
				const replies = rounds.reduce((sum, results) => sum + results[index].replies, 0)
				return [entrant.key, {...entrant, scores, replies, size: sizes[index]}]
			}),
		)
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
