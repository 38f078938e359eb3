// Headers that must survive later code which sets a whole header, such as a proxy that copies another server's.

import {restoreVary} from '../core/draft.js'
import type {Exchange} from '../core/exchange.js'
import {writerOf} from '../core/respond.js'
import {plain} from '../core/unit.js'
import type {HeaderValue} from '../parse/head.js'

type Pins = [name: string, value: HeaderValue | undefined][]

function find(exchange: Exchange): Pins | undefined {
	return exchange.find(find)?.value as Pins | undefined
}

/** Has the request's `Vary` and pinned headers kept from now on, and gives the list of the pinned. */
export function keepHeaders(exchange: Exchange): Pins {
	const found = find(exchange)
	if (found) return found
	const kept: Pins = []
	exchange.add(find, plain, 'loaded', kept)
	// Setters respect them. What other code does to `res` is put right by a hook, which runs after all others.
	exchange.onRes(() => exchange.hasBegun || writerOf(exchange).headerHooks.unshift(() => restore(exchange, kept)))
	return kept
}

function restore(exchange: Exchange, pins: Pins): void {
	restoreVary(exchange)
	// What the app sets with a setter stands.
	for (const [name, value] of exchange.reply ? [] : pins) {
		if (value !== undefined) exchange.head.setHeader(name, value)
		else exchange.head.removeHeader(name)
	}
}

export function isPinned(exchange: Exchange, name: string): boolean {
	return find(exchange)?.some(([pinned]) => pinned.toLowerCase() === name.toLowerCase()) === true
}
