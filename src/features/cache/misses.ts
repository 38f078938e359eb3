/** A request that is running the handler. Others for the same reply may wait for it. */
interface Miss {
	readonly key: string
	readonly id: string
	/** Its key was deleted meanwhile, so its reply may be out of date. */
	isStale?: true
	readonly waiters: ((mayWaitAgain: boolean) => void)[]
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

	/** Waits for the request that is making this reply, if any. Resolves to false if waiting again would be of no use. */
	wait(key: string, variant: string, maxWait: number): Promise<boolean> | undefined {
		const leader = this.leaders.get(idOf(key, variant))
		if (leader === undefined) return undefined
		// Each has a timer of its own, since a Worker cancels a request that waits only for another.
		const timer = setTimeout(() => this.release(leader, false), maxWait)
		return new Promise<boolean>(resolve => leader.waiters.push(resolve)).finally(() => clearTimeout(timer))
	}

	end(miss: Miss, mayWaitAgain: boolean): void {
		this.release(miss, mayWaitAgain)
		this.running.delete(miss)
	}

	/** Keeps the misses of `key`, or all, from being stored or waited for. */
	invalidate(key?: string): void {
		for (const miss of this.running) {
			if (key !== undefined && miss.key !== key) continue
			miss.isStale = true
			this.end(miss, true)
		}
	}

	private release(miss: Miss, mayWaitAgain: boolean): void {
		if (this.leaders.get(miss.id) === miss) this.leaders.delete(miss.id)
		for (const resume of miss.waiters.splice(0)) resume(mayWaitAgain)
	}
}
