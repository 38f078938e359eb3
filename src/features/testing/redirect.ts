/** One request of a series of redirects. Only a body that is no stream can be sent twice. */
export interface Hop {
	readonly url: URL
	readonly method: string
	readonly headers: Headers
	readonly body: ArrayBuffer | ReadableStream | null
}

const redirects = new Set([301, 302, 303, 307, 308])

/** Where a reply redirects to, if it does. */
export function locationOf({status, headers}: Response, from: URL): URL | undefined {
	const location = headers.get('location')
	return location !== null && redirects.has(status) ? new URL(location, from) : undefined
}

/** The request that `fetch` would make next. */
export function follow(hop: Hop, status: number, url: URL): Hop {
	const headers = new Headers(hop.headers)
	if (url.origin !== hop.url.origin) for (const name of ['authorization', 'cookie']) headers.delete(name)
	if (status === 303 ? hop.method !== 'HEAD' : status < 303 && hop.method === 'POST') {
		for (const name of [...headers.keys()]) if (name.startsWith('content-')) headers.delete(name)
		return {url, method: 'GET', headers, body: null}
	}
	if (hop.body instanceof ReadableStream)
		throw new TypeError('fetch failed: a streamed body cannot be sent again for a redirect')
	return {...hop, url, headers}
}
