import {isPromise} from 'node:util/types'

/** What a module exports. `import()` puts all of a CommonJS module under `default`, and may miss its names. */
export function exportsOf(module: Record<string, unknown>): Record<string, unknown> {
	const inner = module.default as Record<string, unknown> | undefined
	if (typeof inner !== 'object' || inner === null || Array.isArray(inner) || isPromise(inner)) return module
	return {...module, ...inner, ...(inner.__esModule === true && {default: inner.default})}
}
