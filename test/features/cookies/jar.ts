import {parseSetCookie} from 'cookie'

export const secret = 'a secret for tests that guards nothing'
export const otherSecret = 'another test secret that guards nothing'

/** The cookies that a reply sets, with their values as sent. */
export function cookiesOf(reply) {
	return (reply.headers['set-cookie'] ?? []).map(line => parseSetCookie(line, {decode: text => text}))
}

/** The `Cookie` header that a reply leads to, as options of a request. */
export function withCookies(reply) {
	const pairs = cookiesOf(reply).map(({name, value}) => `${name}=${value}`)
	return {headers: {cookie: pairs.join('; ')}}
}

/** A client that keeps cookies from one request to the next, also across servers. It lets none expire. */
export function makeVisitor() {
	const jar = new Map()
	async function visit(server, path = '/', init = {}) {
		const reply = await server.request(path, {...init, headers: {...visit.headers(), ...init.headers}})
		for (const {name, value, maxAge} of cookiesOf(reply)) {
			if (maxAge === 0) jar.delete(name)
			else jar.set(name, value)
		}
		return reply
	}
	visit.headers = () => (jar.size > 0 ? {cookie: [...jar].map(pair => pair.join('=')).join('; ')} : {})
	visit.jar = jar
	return visit
}

/** Stops `Date` until the test ends, and gives a function that moves it on. Timers run as usual. */
export function stopClock(t, now = Date.now()) {
	t.mock.method(Date, 'now', () => now)
	return milliseconds => {
		now += milliseconds
	}
}
