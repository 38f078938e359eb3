import {METHODS} from 'node:http'
import {resolve} from 'node:path'
import {fileURLToPath, pathToFileURL} from 'node:url'
import {kindOf, refuseOnWorkers} from '../../helpers/index.js'
import {type Chain, chain, DxError, type Handler, router, type Step} from '../../index.js'
import {exportsOf} from './module-exports.js'
import {badRouteFile} from './names.js'
import {findRouteFiles, type RouteFile} from './scan.js'

type Exports = Record<string, unknown>

/** GET also matches HEAD, and ALL matches everything. */
const methodsInOrder = ['HEAD', ...METHODS.filter(method => method !== 'HEAD'), 'ALL']

const folderSteps: Handler = ({next}) => next()

function guardOf({file, pattern}: RouteFile, exports: Exports): Step[] {
	if (exports.default === undefined) {
		throw badRouteFile(
			file,
			'its default export must be middleware or a list of middleware: export default [requireAdmin]',
		)
	}
	const steps = [exports.default].flat() as Step[]
	return [router.all({[pattern]: [...steps, folderSteps] as const}, {end: false})]
}

function routesOf({file, pattern}: RouteFile, exports: Exports): Step[] {
	const methods = methodsInOrder.filter(method => Object.hasOwn(exports, method))
	if (methods.length === 0) {
		const advice = 'Export a handler named in capitals, such as GET, or begin the name of the file with _ to skip it.'
		throw badRouteFile(file, `it exports no method. ${advice}`)
	}
	return methods.map(method => router.method(method, {[pattern]: exports[method] as Handler}))
}

async function load(routeFile: RouteFile): Promise<Step[]> {
	const exports = exportsOf(await import(pathToFileURL(routeFile.file).href))
	try {
		return (routeFile.isGuard ? guardOf : routesOf)(routeFile, exports)
	} catch (error) {
		if (!(error instanceof DxError) || error.code === 'DX_BAD_ROUTE_FILE') throw error
		throw badRouteFile(routeFile.file, error.message, {cause: error})
	}
}

/**
 * Creates routes from the modules in a folder. `notes/[id].ts` becomes `/notes/:id`, and its exports `GET`, `PUT` and
 * so on are the handlers. The default export of `_steps.ts` is middleware for every path in its folder.
 *
 * @param folder A `file:` URL, or a path, which may be relative to the working directory.
 * @example
 * const app = chain(await fileRoutes(new URL('routes', import.meta.url)), chainStatic('/', {root: 'public'}))
 */
export async function fileRoutes(folder: string | URL): Promise<Chain<never>> {
	refuseOnWorkers('fileRoutes()', 'a disk')
	if (typeof folder !== 'string' && !(folder instanceof URL)) {
		throw new DxError('DX_BAD_ARGUMENT', `fileRoutes() takes the path or the URL of a folder, not ${kindOf(folder)}`)
	}
	const isUrl = folder instanceof URL || folder.startsWith('file:')
	const routers: Step[] = []
	// One by one, so that modules with side effects run in the same order on every start.
	for (const file of await findRouteFiles(resolve(isUrl ? fileURLToPath(folder) : folder))) {
		routers.push(...(await load(file)))
	}
	return chain(...routers)
}
