/**
 * What those who waited for a miss do next: look again, as there is news; let one of them try, as it failed or takes too
 * long; or all run the handler, as its replies are not for sharing.
 */
export type Verdict = 'look again' | 'failed' | 'run'

/** A request that is running the handler. Others for the same reply may wait for it. */
export interface Miss {
	readonly key: string
	readonly id: string
	/** It has ended, or its key was deleted meanwhile, so nothing more of it may be stored. */
	isOver?: true
	readonly waiters: ((verdict: Verdict) => void)[]
}

const idOf = (key: string, variant: string) => `${variant}\n${key}`

/** The misses in progress, and which of them to wait for. */
export class Misses {
	private readonly running = new Set<Miss>()
	private readonly leaders = new Map<string, Miss>()

	begin(key: string, variant: string): Miss {
		const miss = {key, id: idOf(key, variant), waiters: []}
		this.running.add(miss)
		if (!this.leaders.has(miss.id)) this.leaders.set(miss.id, miss)
		return miss
	}

	/** The request that is making this reply, if any. */
	leaderOf(key: string, variant: string): Miss | undefined {
		return this.leaders.get(idOf(key, variant))
	}

	wait(leader: Miss, maxWait: number): Promise<Verdict> {
		// Each has a timer of its own, since a Worker cancels a request that waits only for another.
		const timer = setTimeout(() => this.release(leader, 'failed'), maxWait)
		return new Promise<Verdict>(resolve => leader.waiters.push(resolve)).finally(() => clearTimeout(timer))
	}

	end(miss: Miss, verdict: Verdict): void {
		miss.isOver = true
		this.release(miss, verdict)
		this.running.delete(miss)
	}

	/** Keeps the misses of `key`, or all, from being stored or waited for. */
	invalidate(key?: string): void {
		for (const miss of this.running) {
			if (key === undefined || miss.key === key) this.end(miss, 'look again')
		}
	}

	/** Nobody waits for `miss` any more. */
	release(miss: Miss, verdict: Verdict): void {
		if (this.leaders.get(miss.id) === miss) this.leaders.delete(miss.id)
		for (const resume of miss.waiters.splice(0)) resume(verdict)
	}
}
