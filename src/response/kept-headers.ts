// Headers that must survive later code which sets a whole header, such as a proxy that copies another server's.
import type {Exchange} from '../core/exchange.js'
import type {HeaderValue} from '../core/head.js'
import {writerOf} from '../core/respond.js'
import {mergeVary} from '../parse/headers.js'

interface KeptHeaders {
	/** From `addVary`. */
	readonly vary: string[]
	/** From `pinHeader`. */
	readonly pins: [name: string, value: HeaderValue | undefined][]
}

function find({cells}: Exchange): KeptHeaders | undefined {
	return cells.find(keptHeaders)?.value as KeptHeaders | undefined
}

export function keptHeaders(exchange: Exchange): KeptHeaders {
	const found = find(exchange)
	if (found) return found
	const kept: KeptHeaders = {vary: [], pins: []}
	exchange.cells.add(keptHeaders).value = kept
	// Setters respect them. What other code does to `res` is put right by a hook, which runs after all others.
	exchange.transport.onRes(
		() => exchange.hasBegun || writerOf(exchange).headerHooks.unshift(() => restore(exchange, kept)),
	)
	return kept
}

function restore(exchange: Exchange, {pins}: KeptHeaders): void {
	restoreVary(exchange)
	// What the app sets with a setter stands.
	for (const [name, value] of exchange.reply ? [] : pins) {
		if (value !== undefined) exchange.head.setHeader(name, value)
		else exchange.head.removeHeader(name)
	}
}

export function restoreVary(exchange: Exchange): void {
	const {head} = exchange
	const current = head.getHeader('vary')
	const names = find(exchange)?.vary
	if (names?.some(name => name !== current)) head.setHeader('Vary', mergeVary(current, names.join()))
}

export function isPinned(exchange: Exchange, name: string): boolean {
	return find(exchange)?.pins.some(([pinned]) => pinned.toLowerCase() === name.toLowerCase()) === true
}
