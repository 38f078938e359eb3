import {hasFile, toPairs, toPath, toText} from './encode.js'
import type {CallOptions, Client, ClientResponse} from './types.js'

/** Options for all calls of a client. Those of `fetch`, such as `credentials`, are passed on. */
export interface ClientOptions extends Omit<RequestInit, 'method' | 'body' | 'headers'> {
	/** Sent with every call. A function is asked each time, as for a token that changes. */
	headers?: RequestInit['headers'] | (() => RequestInit['headers'] | Promise<RequestInit['headers']>)
	/** Takes the place of the global `fetch`. */
	fetch?(url: string, init: RequestInit): Promise<Response>
}

interface Input extends CallOptions {
	params?: Record<string, unknown>
	query?: unknown
	headers?: Record<string, unknown>
	body?: unknown
	bodyType?: string
}

function toSearch(fields: unknown): URLSearchParams {
	return new URLSearchParams(toPairs(fields) as [string, string][])
}

function encodeBody({body, bodyType}: Input, headers: Headers): RequestInit['body'] {
	if (body === undefined || body instanceof Blob) return body
	const own =
		body instanceof URLSearchParams ? 'form' : body instanceof FormData || hasFile(body) ? 'multipart' : 'json'
	const type = bodyType ?? own
	if (type === 'json') {
		if (!headers.has('content-type')) headers.set('content-type', 'application/json')
		return JSON.stringify(body)
	}
	// Only `fetch` knows the boundary that belongs in it.
	headers.delete('content-type')
	if (type === 'form') return toSearch(body)
	const form = new FormData()
	for (const [name, value] of toPairs(body)) form.append(name, value)
	return form
}

async function decodeBody(response: Response): Promise<unknown> {
	const {ok, status, statusText, headers} = response
	const type = headers.get('content-type') ?? ''
	const isJson = /^[^;]*[/+]json\s*(?:;|$)/i.test(type)
	if (ok && !isJson && type && !type.startsWith('text/')) return response.blob()
	const text = await response.text()
	if (isJson && text) return JSON.parse(text)
	// A proxy's error page gets the form that the types promise.
	return status < 400 ? text || undefined : {type: 'about:blank', title: statusText, status, detail: text}
}

/**
 * Makes a client with one function for each route of `App`. A call rejects only if no reply could be read.
 *
 * @example
 * const client = createClient<typeof app>('https://notes.example.com')
 * const {status, body} = await client['GET /notes/:id']({params: {id: 7}})
 * if (status === 200) console.log(body.title)
 */
export function createClient<App>(baseUrl: string | URL, options: ClientOptions = {}): Client<App> {
	const {fetch: custom, headers: shared, ...defaults} = options

	async function call(method: string, pattern: string, input: Input = {}): Promise<ClientResponse> {
		const search = String(toSearch(input.query))
		const url = String(baseUrl).replace(/\/$/, '') + toPath(pattern, input.params) + (search && `?${search}`)
		const headers = new Headers(typeof shared === 'function' ? await shared() : shared)
		for (const [name, value] of Object.entries(input.headers ?? {})) {
			if (value !== undefined && value !== null) headers.set(name, [value].flat().map(toText).join(', '))
		}
		const body = encodeBody(input, headers)
		const signal = input.signal ?? defaults.signal
		const response = await (custom ?? fetch)(url, {...defaults, ...input.init, method, headers, body, signal})
		return {ok: response.ok, status: response.status, headers: response.headers, body: await decodeBody(response)}
	}

	return new Proxy(
		{},
		{
			get(target, key) {
				const [, method, pattern] = /^(\S+) (.*)/.exec(typeof key === 'string' ? key : '') ?? []
				// Other keys, such as `then`, are asked for by `await` and by debuggers.
				return method ? (input?: Input) => call(method, pattern as string, input) : Reflect.get(target, key)
			},
		},
	) as Client<App>
}
