import {Readable} from 'node:stream'

export const isAsyncIterable = (value: unknown): value is AsyncIterable<unknown> =>
	Symbol.asyncIterator in Object(value)

export function tagOf(body: unknown): string {
	return (body as {[Symbol.toStringTag]?: string} | undefined)?.[Symbol.toStringTag] ?? ''
}

/** As JSON these would be `{}` or a list of numbers. */
export function isRawBody(body: unknown): boolean {
	if (typeof body !== 'object' || body === null) return false
	return body instanceof Readable || /^(?:Response|ReadableStream|Blob|File|Uint8Array|ArrayBuffer)$/.test(tagOf(body))
}

/** Whether its content is elsewhere than in its fields, where JSON and schemas look. */
export function isOpaque(body: unknown): boolean {
	if (typeof body !== 'object' || body === null) return false
	return isRawBody(body) || isAsyncIterable(body) || /Generator|Iterator|^DataView$|^FormData$/.test(tagOf(body))
}
