/** Called with true when a place is free for it, or with false when it has waited too long. */
type Waiter = (isAdmitted: boolean) => void

/** So many places, and a queue for them that is served in order. */
export class Places {
	private free: number
	private readonly queueLength: number
	private readonly waiters = new Set<Waiter>()

	constructor(count: number, queueLength: number) {
		this.free = count
		this.queueLength = queueLength
	}

	/** Takes a place if one is free. */
	take(): boolean {
		if (this.free === 0) return false
		this.free--
		return true
	}

	giveBack(): void {
		const [first] = this.waiters
		if (first) first(true)
		else this.free++
	}

	get isFull(): boolean {
		return this.free === 0 && this.waiters.size >= this.queueLength
	}

	/** Resolves to true once it has a place, or to false after `maxWait` or when `signal` aborts. */
	wait(maxWait: number, signal: AbortSignal): Promise<boolean> {
		return new Promise(resolve => {
			const giveUp = () => end(false)
			const end: Waiter = isAdmitted => {
				this.waiters.delete(end)
				clearTimeout(timer)
				signal.removeEventListener('abort', giveUp)
				resolve(isAdmitted)
			}
			const timer = setTimeout(giveUp, maxWait)
			signal.addEventListener('abort', giveUp)
			this.waiters.add(end)
		})
	}
}
