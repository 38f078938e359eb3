import {DxError} from '../helpers/errors.js'
import type {Exchange} from './exchange.js'
import {report} from './report.js'
import {storage} from './scope.js'

const writingMethods = [
	'setHeader',
	'appendHeader',
	'removeHeader',
	'writeHead',
	'flushHeaders',
	'write',
	'end',
] as const

/** Reports a setter or a write that came too late, unless the request ended early and so gave it no chance. */
export function reportLate(exchange: Exchange, name: string): void {
	if (exchange.abandoned || exchange.failure || exchange.outcome?.aborted) return
	const advice = 'Await the work that leads to it, or call takeRes() to answer later from a callback.'
	report(exchange, new DxError('DX_LATE_REPLY', `${name} came after the reply and was ignored. ${advice}`))
}

/**
 * Keeps all but the writer away from `res`. Code that still means to answer would otherwise spoil the reply,
 * or throw from a callback and end the process.
 */
export function seal(exchange: Exchange): void {
	if (exchange.sealed) return
	exchange.sealed = true
	const res = exchange.res as unknown as Record<string, (...args: unknown[]) => unknown>
	let told = false
	for (const name of writingMethods) {
		const original = res[name]
		res[name] = (...args) => {
			const scope = storage.getStore()
			if (scope?.closing && scope.exchange === exchange) return original?.apply(res, args)
			if (!told) reportLate(exchange, `res.${name}()`)
			told = true
			const callback = args.at(-1)
			if (typeof callback === 'function') process.nextTick(callback)
			return name === 'write' ? false : res
		}
	}
}
