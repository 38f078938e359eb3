import {AsyncLocalStorage} from 'node:async_hooks'
import {kindOf} from '../../helpers/index.js'
import {DxError} from '../../index.js'
import {exportsOf} from './module-exports.js'

/**
 * Loads middleware or a handler on first use. `load` resolves to a module with a default export, or to the function
 * itself. If it fails, the requests that waited for it fail too, and the next request tries again.
 *
 * @example
 * mount('/admin', lazy(() => import('./admin.js')))
 * router.get({'/report': lazy(async () => (await import('./reports.js')).monthly)})
 */
export function lazy<Args extends unknown[]>(
	load: () => PromiseLike<{default: (...args: Args) => unknown} | ((...args: Args) => unknown)>,
): (...args: Args) => unknown {
	if (typeof load !== 'function') {
		const given = kindOf(load).replace(/ \(.*/, '')
		throw new DxError('DX_BAD_ARGUMENT', `lazy() takes a function, such as () => import('./admin.js'), not ${given}`)
	}
	// Timers and pools that the module starts would otherwise live on in the scope of its first request.
	const outsideRequest = AsyncLocalStorage.snapshot()
	let loaded: ((...args: Args) => unknown) | undefined
	let loading: Promise<(...args: Args) => unknown> | undefined

	async function loadFunction() {
		const module = await load()
		const found = typeof module === 'object' && module !== null ? exportsOf(module).default : module
		if (typeof found !== 'function') {
			const message = `lazy(${load}) must resolve to a function, or a module whose default export is one, not ${kindOf(found)}`
			throw new DxError('DX_BAD_STEP', message)
		}
		loaded = found as (...args: Args) => unknown
		return loaded
	}

	return (...args) => {
		if (loaded) return loaded(...args)
		loading ??= outsideRequest(loadFunction).finally(() => {
			loading = undefined
		})
		return loading.then(run => run(...args))
	}
}
