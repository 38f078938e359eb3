import {hash} from 'node:crypto'
import {isIPv6} from 'node:net'
import {kindOf, warnOnce} from '../../helpers/index.js'
import {DxError, getHeader} from '../../index.js'

/** Prefixes under which each address stands for one IPv4 client: mapped addresses and NAT64. */
const holdsIpv4 = /^(?:::ffff:|64:ff9b::)[^:]+:[^:]+$/

/** An IPv4 address as it is, and an IPv6 address as its subnet, since one client has all of that to choose from. */
export function networkOf(address: string, bits: number): string {
	// The `ip` of `toFetch` may give any text, such as a header with several addresses.
	if (!address.includes(':') || !isIPv6(address)) return address
	// URL gives every spelling of an address one form, which is all hexadecimal.
	const canonical = new URL(`http://[${address.split('%')[0]}]`).hostname.slice(1, -1)
	if (holdsIpv4.test(canonical)) return canonical
	const [head = [], tail = []] = canonical.split('::').map(part => (part ? part.split(':') : []))
	const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail]
	const kept = groups.slice(0, Math.ceil(bits / 16)).map((group, index) => {
		const dropped = Math.max(0, 16 * (index + 1) - bits)
		return ((Number.parseInt(group, 16) >> dropped) << dropped).toString(16)
	})
	return `${kept.join(':')}${kept.length < 8 ? '::' : ''}/${bits}`
}

let hasWarned = false

/** A trusted proxy's word would have made `address` one of those that it forwards. */
function warnOfUntrustedProxy(address: string): void {
	if (hasWarned) return
	const forwarded = getHeader('x-forwarded-for') ?? getHeader('forwarded') ?? getHeader('x-real-ip')
	if (!forwarded || (address && forwarded.includes(address))) return
	hasWarned = true
	warnOnce(
		'DX_UNTRUSTED_PROXY',
		`rateLimit() got a request through a proxy that is not trusted (${address || 'a Unix socket'}), so all its ` +
			'clients share one limit. If the proxy is yours, have it send X-Forwarded-For and name it in trustProxy.',
	)
}

/** What to count a request under. The kinds are kept apart, so that no chosen key can use up an address's quota. */
export function counterKey(chosen: unknown, address: string, network: string): string {
	const isMissing = chosen === undefined || chosen === null || chosen === ''
	if (isMissing || chosen === network) warnOfUntrustedProxy(address)
	// The `ip` of `toFetch` may give text of any length.
	if (isMissing) return `ip:${network.length > 64 ? hash('sha256', network, 'base64url') : network}`
	if (typeof chosen !== 'string' && typeof chosen !== 'number') {
		throw new DxError('DX_BAD_OPTION', `The key of rateLimit() must return a string or a number, not ${kindOf(chosen)}`)
	}
	// A key may be a secret, or as long as a client likes.
	return `key:${hash('sha256', String(chosen), 'base64url')}`
}
