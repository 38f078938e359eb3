// Express and connect compare a path as it was sent, while routes and files take it decoded and in any letter case.
// So behind them, a spelling that one of their guards could have missed is refused.
import type {IncomingMessage} from 'node:http'
import {HttpError} from '../../base/errors.js'
import {encodePath, foldCase, normaliseText, readPath, splitTarget} from '../../parse/path.js'

/** What this relies on in a router of Express 4 or 5. */
export interface ForeignRouter {
	readonly stack: readonly Layer[]
}

interface Layer {
	match?(path: string): boolean | {path: string}
	readonly path?: string
	readonly handle?: Partial<ForeignRouter>
	readonly route?: {readonly methods?: Record<string, boolean>}
}

const seenKey = Symbol.for('dx-server.foreign-routers')

interface Request extends IncomingMessage {
	/** Express and connect set this as they get the request. */
	originalUrl?: string
	[seenKey]?: {router: ForeignRouter; url: string}[]
}

/** The routers that have seen the request. */
export function routersOf(req: Request): NonNullable<Request[typeof seenKey]> {
	req[seenKey] ??= []
	return req[seenKey]
}

/** Notes that `router` has looked for its handlers of `url`. */
export function noteRouter(req: Request, router: ForeignRouter, url = req.url ?? '/'): void {
	routersOf(req).push({router, url})
}

/** The part of `path` that a layer matches. Older versions leave that on the layer, so a copy is asked. */
function matchedBy(layer: Layer, path: string): string | undefined {
	const probe: Layer = Object.create(layer)
	try {
		const match = probe.match?.(path)
		return match ? (match === true ? probe : match).path : undefined
	} catch {
		return undefined
	}
}

/** The layers of `router`, and of the routers within, that a request for `path` would meet. */
function layersFor({stack}: ForeignRouter, method: string, path: string, depth = 0): object[] {
	return stack.flatMap(layer => {
		const methods = layer.route?.methods
		if (methods && !(methods._all || methods[method] || (method === 'head' && methods.get))) return []
		const matched = matchedBy(layer, path)
		if (matched === undefined) return []
		if (!Array.isArray(layer.handle?.stack) || depth > 32) return layer
		const below = path.slice(matched.length).replace(/^\/?/, '/')
		return layersFor(layer.handle as ForeignRouter, method, below, depth + 1)
	})
}

/** The target's path as Express reads it. Its parser for unusual targets escapes more than a browser does. */
function pathAsSent(url: string): string {
	const {path} = splitTarget(url)
	return url[0] === '/' && !url.includes('#') ? path : path.replaceAll("'", '%27')
}

/** Spells a normalised path as a link to `pattern` would. */
function respell(text: string, {words, endsInSlash}: Wording): string {
	const spelled = text.replace(/[^/]+/g, segment => words.get(foldCase(segment)) ?? segment)
	return encodePath(endsInSlash === undefined ? spelled : spelled.replace(/(?<=.)\/?$/, endsInSlash ? '/' : ''))
}

interface Wording {
	/** The fixed segments of a pattern, by their folded text. */
	readonly words: Map<string, string>
	/** Unknown where paths below the pattern match too. */
	readonly endsInSlash: boolean | undefined
}

function wordingOf(pattern: string, isPrefix: boolean): Wording {
	const words = pattern.split(/[/{}]/).map(normaliseText)
	return {
		words: new Map(words.map(word => [foldCase(word), word])),
		endsInSlash: isPrefix ? undefined : pattern.endsWith('/'),
	}
}

function missedLayer(req: Request, wording: Wording): boolean {
	const method = String(req.method).toLowerCase()
	return routersOf(req).some(({router, url}) => {
		const sent = pathAsSent(url)
		const {text, loose} = readPath(url)
		function meetsAnother(reading: string, asked: string): boolean {
			const other = respell(reading, wording)
			if (other === sent) return false
			const met = new Set(layersFor(router, asked, sent))
			return layersFor(router, asked, other).some(layer => !met.has(layer))
		}
		// With an escaped slash taken for a real one, a path may belong to another endpoint. TRACE meets only guards.
		return meetsAnother(text, method) || (loose !== undefined && meetsAnother(loose.text, 'trace'))
	})
}

/** No client escapes these. */
const escapedLetterOrDigit = /%(?:3\d|[46][1-9a-f]|[57][\da])/i
/** Some escape `-._~` in a value, but hardly in the name of a folder. */
const escapedUnreserved = /%(?:2[de]|5f|7e)/i
/** What a browser leaves as it is, and so what nobody escapes in a guard. */
const escapedMark = /%(?:2[146-9a-e]|3[abd]|40|5f|7e)/i

/** A guard that compares `req.url` by hand cannot be asked, so needless escapes are refused whatever the guards are. */
function hasNeedlessEscape(sent: string, {words}: Wording, isFile: boolean): boolean {
	const folders = isFile ? sent.slice(0, sent.lastIndexOf('/')) : ''
	if (escapedLetterOrDigit.test(sent) || escapedUnreserved.test(folders)) return true
	return sent.split('/').some(segment => escapedMark.test(segment) && words.has(foldCase(normaliseText(segment))))
}

/** Has only one spelling, in a path or as a pattern. */
const plain = /^(?:\/[a-z\d:*_-][a-z\d:*_.-]*)*(?:\?[^#]*)?$/

/**
 * Throws a 400 if Express or connect has seen the request, and a guard there may have taken its path for another.
 * `pattern` is that of the route or mount that matched. Without one, the path itself names what is served.
 */
export function refuseOtherSpelling(req: Request, pattern?: string, isPrefix = true): void {
	const {originalUrl} = req
	if (originalUrl === undefined || (plain.test(originalUrl) && plain.test(pattern ?? ''))) return
	const wording = wordingOf(pattern ?? '', isPrefix)
	if (hasNeedlessEscape(splitTarget(originalUrl).path, wording, pattern === undefined) || missedLayer(req, wording)) {
		const message = 'this form of the path could bypass a guard; send it without needless percent-encoding'
		throw new HttpError(400, message, {code: 'DX_BAD_PATH'})
	}
}
