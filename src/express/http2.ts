import {IncomingMessage, ServerResponse} from 'node:http'

type Members = Map<string | symbol, PropertyDescriptor>

const membersByPrototype = new WeakMap<object, Members>()
const pinned = new WeakSet<IncomingMessage>()

/** The members of `prototype` and of those above it, up to the first that `other` has too. */
function membersApartFrom(prototype: object, other: object): Members {
	const members: Members = new Map()
	for (let at = prototype; !Object.prototype.isPrototypeOf.call(at, other); at = Object.getPrototypeOf(at)) {
		for (const key of Reflect.ownKeys(at)) {
			if (!members.has(key)) members.set(key, Object.getOwnPropertyDescriptor(at, key) as PropertyDescriptor)
		}
	}
	return members
}

function pinMembers(message: object, http1: object): void {
	const http2 = Object.getPrototypeOf(message)
	let members = membersByPrototype.get(http2)
	if (members === undefined) {
		members = membersApartFrom(http2, http1)
		// What only HTTP/1 has or overrides must not show through.
		for (const key of membersApartFrom(http1, http2).keys()) {
			if (!members.has(key)) members.set(key, {value: http2[key], configurable: true, writable: true})
		}
		membersByPrototype.set(http2, members)
	}
	for (const [key, member] of members) if (!Object.hasOwn(message, key)) Object.defineProperty(message, key, member)
}

/**
 * Express replaces the prototypes of `req` and `res` with its own, which descend from those of HTTP/1. An HTTP/2
 * request survives that only with its members on the objects themselves.
 */
export function pinHttp2Members(req: IncomingMessage, res: ServerResponse): void {
	if (pinned.has(req)) return
	pinned.add(req)
	pinMembers(req, IncomingMessage.prototype)
	pinMembers(res, ServerResponse.prototype)
}
