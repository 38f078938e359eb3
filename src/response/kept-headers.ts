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

function restore({head, reply}: Exchange, {vary, pins}: KeptHeaders): void {
	const current = head.getHeader('vary')
	if (vary.some(name => name !== current)) head.setHeader('Vary', mergeVary(current, vary.join()))
	// A setter has left the pinned names out of foreign headers already, and what the app itself sets stands.
	for (const [name, value] of reply ? [] : pins) {
		if (value !== undefined) head.setHeader(name, value)
		else head.removeHeader(name)
	}
}

export function keptHeaders(exchange: Exchange): KeptHeaders {
	const cell = exchange.cells.find(keptHeaders)
	if (cell) return cell.value as KeptHeaders
	const kept: KeptHeaders = {vary: [], pins: []}
	exchange.cells.add(keptHeaders).value = kept
	// It runs after every other hook.
	writerOf(exchange).headerHooks.unshift(() => restore(exchange, kept))
	return kept
}

export function isPinned({cells}: Exchange, name: string): boolean {
	const kept = cells.find(keptHeaders)?.value as KeptHeaders | undefined
	return kept?.pins.some(([pinned]) => pinned.toLowerCase() === name.toLowerCase()) === true
}
