import {hash, timingSafeEqual} from 'node:crypto'

function digestOf(value: unknown): Buffer | undefined {
	return typeof value === 'string' || value instanceof Uint8Array ? hash('sha256', value, 'buffer') : undefined
}

/**
 * Compares two secrets without the timing revealing where they differ. Their lengths may differ.
 * `undefined` equals nothing, so an environment variable that is not set lets nobody in.
 */
export function safeEqual(a: string | Uint8Array | undefined, b: string | Uint8Array | undefined): boolean {
	const first = digestOf(a)
	const second = digestOf(b)
	return first !== undefined && second !== undefined && timingSafeEqual(first, second)
}
