/**
 * The part of a chain that one call of `next()` runs. Branches nest as those calls do. Each setter notes the branch
 * that it ran in, which is how a step's own reply is told from one that came from further down.
 */
export class Branch {
	readonly parent: Branch | undefined
	/** The step that began it has given up on it. */
	abandoned = false

	constructor(parent: Branch | undefined) {
		this.parent = parent
	}
}

export function isWithin(inner: Branch | undefined, outer: Branch | undefined): boolean {
	for (let branch = inner; branch; branch = branch.parent) if (branch === outer) return true
	return false
}

export function isAbandoned(inner: Branch | undefined): boolean {
	for (let branch = inner; branch; branch = branch.parent) if (branch.abandoned) return true
	return false
}
