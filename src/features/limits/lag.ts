import {setImmediate} from 'node:timers'
import {setImmediate as nextTurn} from 'node:timers/promises'

/** In a turn of the event loop that takes longer than this, requests may have queued up. */
const longTurn = 10
/** The longest that requests are collected before the first of them runs. */
const longestCollection = 50

/**
 * While the event loop is behind, requests queue up in the system, where nothing can time them. So they are first all
 * taken in, which is quick, and then run in order. The loop is watched only while requests come.
 */
export class LagGate {
	private turnStart: number | undefined = undefined
	private wasLastTurnLong = false
	private collected: Promise<void> | undefined = undefined
	private arrivals = 0

	/** Gives nothing if a request can run at once. Otherwise resolves, when it is its turn, to how long it has waited. */
	pass(): Promise<number> | undefined {
		const now = performance.now()
		if (this.turnStart === undefined) {
			this.turnStart = now
			setImmediate(() => this.endTurn(true))
		}
		if (!this.collected && !this.wasLastTurnLong && now - this.turnStart <= longTurn) return undefined
		this.arrivals++
		this.collected ??= this.collect(now + longestCollection)
		// Each has an immediate of its own, so that its time includes the handlers before it.
		return this.collected.then(() => nextTurn()).then(() => performance.now() - now)
	}

	/** The first call ends only a part of a turn. */
	private endTurn(isFirst = false): void {
		const now = performance.now()
		this.wasLastTurnLong = now - (this.turnStart as number) > longTurn
		this.turnStart = isFirst || this.wasLastTurnLong ? now : undefined
		if (this.turnStart !== undefined) setImmediate(() => this.endTurn())
	}

	/** Node accepts one connection in a turn and reads it in the next, so it takes two quiet ones to know that none waits. */
	private async collect(deadline: number): Promise<void> {
		for (let quietTurns = 0; quietTurns < 2 && performance.now() < deadline; ) {
			const {arrivals} = this
			await nextTurn()
			quietTurns = this.arrivals === arrivals ? quietTurns + 1 : 0
		}
		this.collected = undefined
	}
}
