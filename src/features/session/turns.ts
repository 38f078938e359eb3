import {isWorker} from '../../helpers/index.js'

/** A store that hangs on one write holds up that session's other writes for no longer. */
const longestTurn = 5000

/** Makes a function that runs the work for one id one after the other. */
export function takingTurns() {
	const lastTurns = new Map<string, Promise<unknown>>()
	return <Result>(id: string, work: () => Promise<Result>): Promise<Result> => {
		// There, a request that is cancelled would never end its turn.
		if (isWorker) return work()
		const before = lastTurns.get(id) ?? Promise.resolve()
		const result = before.then(work)
		const turn = before.then(async () => {
			let timer: NodeJS.Timeout | undefined
			await new Promise(end => {
				timer = setTimeout(end, longestTurn)
				result.then(end, end)
			})
			clearTimeout(timer)
			if (lastTurns.get(id) === turn) lastTurns.delete(id)
		})
		lastTurns.set(id, turn)
		return result
	}
}
