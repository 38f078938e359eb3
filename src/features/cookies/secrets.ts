import {createSecretKey, hkdfSync, type KeyObject} from 'node:crypto'
import {kindOf} from '../../helpers/index.js'
import {DxError} from '../../index.js'

/**
 * One secret or a list, each of at least 32 bytes. New cookies use the first, and all are accepted, so put a new secret
 * first. `undefined` throws at start-up, so you can pass an environment variable directly.
 */
export type Secrets = string | Uint8Array | undefined | readonly (string | Uint8Array | undefined)[]

const shortestSecret = 32

/** Throws `DX_BAD_SECRET` if the secret is missing or shorter than 32 bytes. The message starts with `name`. */
export function checkSecret(name: string, secret: unknown): asserts secret is string | Uint8Array {
	const length = typeof secret === 'string' || secret instanceof Uint8Array ? Buffer.byteLength(secret) : undefined
	if (length !== undefined && length >= shortestSecret) return
	const found = length === undefined ? `is ${kindOf(secret)}` : `has ${length}`
	const advice = `Make one with: node -p "crypto.randomBytes(32).toString('base64url')"`
	throw new DxError('DX_BAD_SECRET', `${name} needs at least ${shortestSecret} bytes, but ${found}. ${advice}`)
}

/**
 * Checks each secret and makes a 32-byte key from it. Keys for different purposes are unrelated, so one secret can
 * serve them all. `owner` names the caller in errors.
 *
 * @example
 * const [newest, ...older] = deriveKeys('signedLinks()', secrets, 'download link v1')
 */
export function deriveKeys(owner: string, secrets: Secrets, purpose: string): [KeyObject, ...KeyObject[]] {
	const list: unknown[] = Array.isArray(secrets) && secrets.length > 0 ? secrets : [secrets]
	return list.map((secret, index) => {
		checkSecret(`Secret ${index + 1} of ${owner}`, secret)
		return createSecretKey(Buffer.from(hkdfSync('sha256', secret, '', purpose, 32)))
	}) as [KeyObject, ...KeyObject[]]
}
