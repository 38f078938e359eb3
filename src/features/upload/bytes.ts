/** Gathers chunks in one buffer. A list of them could take a hundred times their size, if a client sends tiny ones. */
export class Bytes {
	#buffer = Buffer.alloc(0)
	length = 0

	add(chunk: Buffer): void {
		const length = this.length + chunk.length
		if (length > this.#buffer.length) {
			const larger = Buffer.allocUnsafe(Math.max(length, 2 * this.length))
			this.#buffer.copy(larger, 0, 0, this.length)
			this.#buffer = larger
		}
		chunk.copy(this.#buffer, this.length)
		this.length = length
	}

	/** Adds a chunk, and gives the place of a `text` that ends in it, or -1. */
	addAndFind(chunk: Buffer, text: string): number {
		const searched = Math.max(0, this.length - Buffer.byteLength(text))
		this.add(chunk)
		return this.content.indexOf(text, searched)
	}

	get content(): Buffer<ArrayBuffer> {
		return this.#buffer.subarray(0, this.length)
	}
}
