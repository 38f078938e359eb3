import {DxError} from '../base/errors.js'
import type {Exchange} from './exchange.js'
import {report} from './report.js'
import {isClosing} from './scope.js'

export const headerMethods = ['setHeader', 'setHeaders', 'appendHeader', 'removeHeader']
const headMethods = [...headerMethods, 'writeHead', 'writeHeader']
const writingMethods = [...headMethods, 'flushHeaders', 'write', 'end']

/** Reports a setter or a write that came too late, unless the request ended early and so gave it no chance. */
export function reportLate(exchange: Exchange, name: string): void {
	if (exchange.abandoned || exchange.failure || exchange.outcome?.aborted) return
	const advice = 'Await the work that leads to it, or call takeRes() to answer later from a callback.'
	report(exchange, new DxError('DX_LATE_REPLY', `${name} came after the reply and was ignored. ${advice}`))
}

/** Makes these methods of `res` do nothing while `isLate`, except for the writer. */
function block(exchange: Exchange, methods: string[], isLate: () => boolean): void {
	const res = exchange.res as unknown as Record<string, (...args: unknown[]) => unknown>
	let told = false
	for (const name of methods) {
		const original = res[name]
		if (original === undefined) continue
		res[name] = (...args) => {
			if (isClosing(exchange) || !isLate()) return original.apply(res, args)
			if (!told) reportLate(exchange, `res.${name}()`)
			told = true
			const callback = args.at(-1)
			if (typeof callback === 'function') process.nextTick(callback)
			return name === 'write' ? false : res
		}
	}
}

/** Keeps all but the writer away from `res`. Code that still means to answer would otherwise spoil the reply. */
export function seal(exchange: Exchange): void {
	if (exchange.sealed) return
	exchange.sealed = true
	block(exchange, writingMethods, () => true)
}

/**
 * Turns a change of a head that has gone out into a report. Node would throw, and from a callback that ends the process.
 * Unlike `seal`, it lets middleware that wraps `res` finish the writer's reply in its own time.
 */
export function sealHead(exchange: Exchange): void {
	block(exchange, headMethods, () => exchange.res.headersSent)
}
