import {parseCookie, parseSetCookie} from 'cookie'

/** The cookies that a test client holds. */
export interface TestCookies {
	/** Returns a cookie's decoded value, whatever its path and host. */
	get(name: string): string | undefined
	/** Adds a cookie for the client's own origin. */
	set(name: string, value: string): void
	/** Removes all cookies. */
	clear(): void
}

interface Cookie {
	readonly name: string
	/** As it goes over the wire. */
	readonly value: string
	readonly domain: string
	readonly hostOnly: boolean
	readonly path: string
	readonly secure: boolean
	readonly expires: number
}

function isInDomain(host: string, domain: string): boolean {
	return host === domain || host.endsWith(`.${domain}`)
}

/** Browsers count loopback as secure. */
function isSecure({protocol, hostname}: URL): boolean {
	return protocol === 'https:' || isInDomain(hostname, 'localhost') || hostname === '127.0.0.1' || hostname === '[::1]'
}

function appliesTo({domain, hostOnly, path, secure}: Cookie, url: URL): boolean {
	const hostFits = hostOnly ? url.hostname === domain : isInDomain(url.hostname, domain)
	const pathFits = url.pathname === path || url.pathname.startsWith(path.endsWith('/') ? path : `${path}/`)
	return hostFits && pathFits && (!secure || isSecure(url))
}

/** Keeps and sends cookies by the rules of RFC 6265. */
export class CookieJar implements TestCookies {
	readonly #origin: URL
	readonly #cookies = new Map<string, Cookie>()

	constructor(origin: URL) {
		this.#origin = origin
	}

	#current(): Cookie[] {
		return [...this.#cookies.values()].filter(cookie => cookie.expires > Date.now())
	}

	take(header: string, url: URL): void {
		const {name, value = '', domain, path, secure = false, maxAge, expires} = parseSetCookie(header, {decode: String})
		const cookie: Cookie = {
			name,
			value,
			domain: domain?.replace(/^\./, '').toLowerCase() || url.hostname,
			hostOnly: !domain,
			path: path?.startsWith('/') ? path : url.pathname.slice(0, url.pathname.lastIndexOf('/')) || '/',
			secure,
			expires: maxAge === undefined ? (expires?.getTime() ?? Number.POSITIVE_INFINITY) : Date.now() + maxAge * 1000,
		}
		if (!name || !isInDomain(url.hostname, cookie.domain) || (secure && !isSecure(url))) return
		this.#cookies.set(`${name};${cookie.domain};${cookie.path}`, cookie)
	}

	/** The `name=value` pairs for a request, those with the longest path first. */
	pairsFor(url: URL): string[] {
		return this.#current()
			.filter(cookie => appliesTo(cookie, url))
			.sort((one, other) => other.path.length - one.path.length)
			.map(({name, value}) => `${name}=${value}`)
	}

	get(name: string): string | undefined {
		const cookie = this.#current().findLast(one => one.name === name)
		return cookie && parseCookie(`value=${cookie.value}`).value
	}

	set(name: string, value: string): void {
		this.take(`${name}=${encodeURIComponent(value)}; Path=/`, this.#origin)
	}

	clear(): void {
		this.#cookies.clear()
	}
}
