import {pipeline, Readable, type Transform} from 'node:stream'
import type {ReadableStream as NodeWebStream} from 'node:stream/web'
import zlib from 'node:zlib'
import {listOf, toWebStream} from '../../helpers/index.js'

const inflaters = new Map<string, (() => Transform) | undefined>([
	['gzip', zlib.createGunzip],
	['x-gzip', zlib.createGunzip],
	['deflate', zlib.createInflate],
	['br', zlib.createBrotliDecompress],
	['zstd', (zlib as {createZstdDecompress?(): Transform}).createZstdDecompress],
])

/** Undoes a reply's compression and leaves its headers, as `fetch` does. */
export function inflate(response: Response): Response {
	const encodings = listOf(response.headers.get('content-encoding')?.toLowerCase()).reverse()
	const makers = encodings.flatMap(encoding => inflaters.get(encoding) ?? [])
	if (response.body === null || makers.length === 0 || makers.length < encodings.length) return response
	let body = Readable.fromWeb(response.body as NodeWebStream)
	for (const make of makers) body = pipeline(body, make(), () => {})
	const inflated = toWebStream(() => body, {onCancel: () => body.destroy()})
	return new Response(inflated, response)
}
