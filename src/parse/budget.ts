/** An amount of memory that requests share. Of those whose parts fit, the one that asked first gets its own first. */
export class Budget {
	private readonly total: number
	private used = 0
	private readonly waiting = new Set<{size: number; grant(): void}>()

	constructor(total: number) {
		this.total = total
	}

	/**
	 * Calls `onGranted` once `size` is free, which may be at once. One that exceeds the total gets all of it.
	 * The function returned gives the part back, or stops waiting for it.
	 */
	take(size: number, onGranted: () => void): () => void {
		const claim = {size: Math.min(size, this.total), grant: onGranted}
		this.waiting.add(claim)
		this.grantNext()
		return () => {
			if (!this.waiting.delete(claim)) this.used -= claim.size
			claim.size = 0
			this.grantNext()
		}
	}

	private grantNext(): void {
		for (const claim of this.waiting) {
			if (this.used + claim.size > this.total) continue
			this.waiting.delete(claim)
			this.used += claim.size
			claim.grant()
		}
	}
}
