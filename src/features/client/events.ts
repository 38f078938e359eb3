/** A loop over events throws this error if the server fails during the stream. */
export class StreamError extends Error {
	override name = 'StreamError'
	/** The status that an error response would have had. */
	readonly status: number
	/** The body that it would have had: a `Problem`, or the app's own format. */
	readonly body: unknown

	constructor(status: number, body: unknown) {
		super(`The stream failed with ${status}: ${JSON.stringify(body)}`)
		this.status = status
		this.body = body
	}
}

/** Reads what an `events` endpoint sends: JSON on one line for each value, and then an event `end` or `error`. */
export async function* readEvents(stream: ReadableStream<Uint8Array>): AsyncGenerator<unknown> {
	const reader = stream.getReader()
	const decoder = new TextDecoder()
	let unfinished = ''
	let event = ''
	try {
		for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
			const lines = decoder.decode(chunk.value, {stream: true}).split('\n')
			lines[0] = unfinished + lines[0]
			unfinished = lines.pop() as string
			for (const line of lines) {
				if (line.startsWith('event:')) event = line.slice(6).trim()
				if (!line.startsWith('data:') || event === 'end') continue
				const data = JSON.parse(line.slice(5))
				if (event === 'error') throw new StreamError(data.status, data.body)
				yield data
			}
		}
		// A shutdown ends a stream cleanly, and that must not look like all of it.
		if (event !== 'end') throw new TypeError('The connection was closed before the stream ended')
	} finally {
		reader.cancel().catch(() => {})
	}
}
