import type {OutgoingHttpHeader, OutgoingHttpHeaders} from 'node:http'

export type HeaderValue = string | number | readonly string[]
export type Header = [name: string, value: HeaderValue]

/** The status and headers of a reply. The names are Node's, so that `res` can serve as one. */
export interface Head {
	statusCode: number
	getHeader(name: string): OutgoingHttpHeader | undefined
	/** By lower-case name. */
	getHeaders(): OutgoingHttpHeaders
	setHeader(name: string, value: HeaderValue): unknown
	removeHeader(name: string): void
}

export function linesOf(value: HeaderValue | undefined): string[] {
	if (value === undefined) return []
	return typeof value === 'object' ? value.map(String) : [String(value)]
}

/** A head as plain data. A reply has few headers, so a list is quicker than a map. */
export class HeaderList implements Head {
	/** Names and values in turn. */
	readonly list: OutgoingHttpHeader[] = []
	/** The names that were removed, which keeps a server from adding its own `Date`, for one. */
	removed: string[] | undefined = undefined
	readonly #line: Pick<Head, 'statusCode'>

	/** `line` holds the status, for when other code can set it there. */
	constructor(line = {statusCode: 200}) {
		this.#line = line
	}

	get statusCode(): number {
		return this.#line.statusCode
	}

	set statusCode(code: number) {
		this.#line.statusCode = code
	}

	getHeader(name: string): OutgoingHttpHeader | undefined {
		const at = this.#indexOf(name)
		return at < this.list.length ? this.list[at + 1] : undefined
	}

	getHeaders(): OutgoingHttpHeaders {
		const headers: OutgoingHttpHeaders = Object.create(null)
		for (let at = 0; at < this.list.length; at += 2) headers[String(this.list[at]).toLowerCase()] = this.list[at + 1]
		return headers
	}

	setHeader(name: string, value: HeaderValue): void {
		const at = this.#indexOf(name)
		this.list[at] = name
		this.list[at + 1] = value as OutgoingHttpHeader
	}

	removeHeader(name: string): void {
		const at = this.#indexOf(name)
		if (at < this.list.length) this.list.splice(at, 2)
		this.removed ??= []
		this.removed.push(name)
	}

	/** Gives the end of the list for a name that it lacks. */
	#indexOf(name: string): number {
		const {list} = this
		for (let at = 0; at < list.length; at += 2) {
			const other = list[at] as string
			const mayBeSame = other.length === name.length && (other.charCodeAt(0) | 32) === (name.charCodeAt(0) | 32)
			if (mayBeSame && (other === name || other.toLowerCase() === name.toLowerCase())) return at
		}
		return list.length
	}
}
