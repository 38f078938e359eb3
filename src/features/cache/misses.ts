/** A request that is running the handler. Others for the same reply may wait for it. */
class Miss {
	readonly key: string
	/** Its key was deleted meanwhile, so its reply may be out of date. */
	isStale = false
	private waiters: ((mayWaitAgain: boolean) => void)[] = []
	private timer: NodeJS.Timeout | undefined = undefined

	constructor(key: string) {
		this.key = key
	}

	/** Resolves to false if waiting for yet another request would be of no use. */
	wait(maxWait: number, onOverdue: () => void): Promise<boolean> {
		this.timer ??= setTimeout(onOverdue, maxWait)
		return new Promise(resolve => this.waiters.push(resolve))
	}

	release(mayWaitAgain: boolean): void {
		clearTimeout(this.timer)
		for (const resume of this.waiters.splice(0)) resume(mayWaitAgain)
	}
}

/** The misses in progress, and which of them to wait for. */
export class Misses {
	private readonly maxWait: number
	private readonly running = new Map<Miss, string>()
	private readonly leaders = new Map<string, Miss>()

	constructor(maxWait: number) {
		this.maxWait = maxWait
	}

	begin(key: string, variant: string): Miss {
		const miss = new Miss(key)
		const id = idOf(key, variant)
		this.running.set(miss, id)
		if (!this.leaders.has(id)) this.leaders.set(id, miss)
		return miss
	}

	/** Waits for the request that is making this reply, if there is one. */
	wait(key: string, variant: string): Promise<boolean> | undefined {
		const leader = this.leaders.get(idOf(key, variant))
		return leader?.wait(this.maxWait, () => this.release(leader, false))
	}

	end(miss: Miss, mayWaitAgain: boolean): void {
		this.release(miss, mayWaitAgain)
		this.running.delete(miss)
	}

	/** Keeps the misses of `key`, or all, from being stored or waited for. */
	invalidate(key?: string): void {
		for (const miss of this.running.keys()) {
			if (key !== undefined && miss.key !== key) continue
			miss.isStale = true
			this.end(miss, true)
		}
	}

	private release(miss: Miss, mayWaitAgain: boolean): void {
		const id = this.running.get(miss)
		if (id !== undefined && this.leaders.get(id) === miss) this.leaders.delete(id)
		miss.release(mayWaitAgain)
	}
}

function idOf(key: string, variant: string): string {
	return `${variant}\n${key}`
}
