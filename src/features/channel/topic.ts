/** A message, linked to the one after it. It is garbage once every subscriber has passed it. */
export interface Entry {
	readonly json: string
	readonly index: number
	/** The bytes of the topic's messages up to and including this one. */
	readonly offset: number
	next: Entry | undefined
}

export interface Listener {
	/** There is a new message. */
	wake(): void
	fail(error: unknown): void
}

/** The subscribers to one name. They share one list of messages, so a backlog costs the same for one and for many. */
export class Topic {
	readonly name: string
	readonly listeners = new Set<Listener>()
	/** Resolves once messages that are published will arrive. */
	ready: Promise<void> = Promise.resolve()
	newest: Entry = {json: '', index: 0, offset: 0, next: undefined}

	constructor(name: string) {
		this.name = name
	}

	deliver(json: string): void {
		const {index, offset} = this.newest
		const entry = {json, index: index + 1, offset: offset + Buffer.byteLength(json), next: undefined}
		this.newest.next = entry
		this.newest = entry
		for (const listener of this.listeners) listener.wake()
	}
}
