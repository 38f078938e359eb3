import {setImmediate} from 'node:timers'

/**
 * Gives a function that says whether a request which arrives now should be refused, because the event loop has been behind
 * for `maxLag`. It is behind while each of its turns takes more than a fifth of that: requests then queue up in the system,
 * where no count sees them. It is watched only while requests come, so a process that was idle or frozen is not behind.
 */
export function watchLag(maxLag: number): () => boolean {
	const longTurn = maxLag / 5
	let behindSince: number | undefined
	let turnStart = 0
	let sheddingUntil = 0
	let hasShed = false

	/** The first look ends only a part of a turn. */
	function look(isFirst: boolean): void {
		const now = performance.now()
		const isLong = now - turnStart > longTurn
		// A refusal makes a turn short, so refusing goes on until a turn has found no request, or for one long turn.
		const goesOn = isFirst || isLong || (hasShed && now < sheddingUntil)
		turnStart = now
		hasShed = false
		if (goesOn) setImmediate(look, false)
		else behindSince = undefined
	}

	return () => {
		const now = performance.now()
		if (behindSince === undefined) {
			behindSince = turnStart = now
			sheddingUntil = 0
			setImmediate(look, true)
		}
		if (now - behindSince <= maxLag) return false
		sheddingUntil ||= now + longTurn
		hasShed = true
		return true
	}
}
