import {setImmediate} from 'node:timers'

let turn = 0
let isWatching = false

function endTurn(): void {
	turn++
	isWatching = false
}

/** A number that stays the same until the event loop has gone round. */
export function loopTurn(): number {
	if (!isWatching) setImmediate(endTurn).unref()
	isWatching = true
	return turn
}
