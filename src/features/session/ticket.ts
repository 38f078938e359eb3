import {createCipheriv, createDecipheriv, type KeyObject, randomBytes} from 'node:crypto'

/** What a session's cookie holds. */
export interface Ticket {
	sid: string
	/** In Unix seconds, with a fraction. */
	exp: number
	/** Absent if a store has it. */
	data?: object
	/** Counts the changes that a late renewal could have undone. Absent for none. */
	rev?: number
	/** Until when, in Unix seconds, a renewal of an earlier cookie may be on its way. */
	race?: number
}

/**
 * Version 1 is a compact JWE with exactly this header. Every later release must read it.
 * It is made with node:crypto because jose is async, and a cookie may have to be sealed as the headers go out.
 */
const header = Buffer.from('{"alg":"dir","enc":"A256GCM","v":1}').toString('base64url')
const prefix = `${header}..`
const additionalData = Buffer.from(header)
const ivLength = 12
const authTagLength = 16

function spell(parts: Buffer[]): string {
	return prefix + parts.map(part => part.toString('base64url')).join('.')
}

export function sealTicket(ticket: Ticket, key: KeyObject): string {
	const iv = randomBytes(ivLength)
	const cipher = createCipheriv('aes-256-gcm', key, iv, {authTagLength}).setAAD(additionalData)
	const encrypted = Buffer.concat([cipher.update(JSON.stringify(ticket), 'utf8'), cipher.final()])
	return spell([iv, encrypted, cipher.getAuthTag()])
}

/** Gives `undefined` for anything that this key did not seal. */
export function openTicket(text: string, key: KeyObject): Ticket | undefined {
	const parts = text
		.slice(prefix.length)
		.split('.', 3)
		.map(part => Buffer.from(part, 'base64url'))
	const [iv, encrypted, tag] = parts
	// Node's base64 skips what it cannot read, so several spellings would give the same bytes.
	if (iv?.length !== ivLength || !encrypted || tag?.length !== authTagLength || spell(parts) !== text) return undefined
	try {
		const decipher = createDecipheriv('aes-256-gcm', key, iv, {authTagLength}).setAAD(additionalData).setAuthTag(tag)
		return JSON.parse(Buffer.concat([decipher.update(encrypted), decipher.final()]).toString())
	} catch {
		return undefined
	}
}
