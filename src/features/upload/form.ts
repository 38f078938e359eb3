import type {Readable} from 'node:stream'
import {parse as parseType} from 'content-type'
import {formPairs, onAbort} from '../../helpers/index.js'
import {
	bindScope,
	getBodyStream,
	getBuffer,
	getHeader,
	getSignal,
	HttpError,
	hasBody,
	hasBodyArrived,
	onDone,
} from '../../index.js'
import {type Entry, readMultipart} from './multipart.js'
import {type Limits, meter, type PartsOptions, pastLimit} from './options.js'
import {malformed} from './split.js'

/** The request's form, about to be read. */
export interface Form {
	readonly entries: AsyncIterable<Entry> | Iterable<Entry>
	/** Gives up on the rest of the body. */
	close(): void
}

/** The standard allows 70 characters, which some clients overstep. */
const boundaryLimit = 200

async function* readUrlEncoded(charset: string | undefined, options: PartsOptions, limits: Limits) {
	// All of such a form is text in memory, so a large limit that is meant for files does not count for it.
	const hasOwnLimit = options.bodyLimit !== undefined || options.textLimit !== undefined
	const tighter = limits.textLimit < limits.bodyLimit ? 'textLimit' : 'bodyLimit'
	try {
		const bytes = await getBuffer({bodyLimit: hasOwnLimit ? limits[tighter] : undefined})
		for (const [name, value] of bytes ? formPairs(bytes, charset, limits.fieldCountLimit) : []) yield {name, value}
	} catch (error) {
		const {code} = error as HttpError
		if (code === 'DX_TOO_MANY_PARAMETERS') throw pastLimit(limits, 'fieldCountLimit')
		throw code === 'DX_BODY_TOO_LARGE' && hasOwnLimit ? pastLimit(limits, tighter) : error
	}
}

/** Stops an upload that is still arriving once nobody waits for it, as after a timeout. */
function stopWithRequest(body: Readable): void {
	const stopIfArriving = bindScope(() => {
		if (!body.destroyed && !hasBodyArrived()) body.destroy(new DOMException('The request is over', 'AbortError'))
	})
	// A moment later, so that the reader of a client that left is told of that instead.
	const stop = () => setImmediate(stopIfArriving)
	onAbort(getSignal(), stop)
	onDone(stop)
}

async function* withinBodyLimit(body: Readable, limits: Limits): AsyncGenerator<Buffer> {
	const count = meter(limits, 'bodyLimit')
	for await (const chunk of body) {
		count(chunk.length)
		yield chunk
	}
}

export function openForm(options: PartsOptions, limits: Limits): Form {
	if (!hasBody()) return {entries: [], close() {}}
	const {type, parameters} = parseType(getHeader('content-type') ?? '')
	const {boundary, charset} = parameters
	if (type === 'application/x-www-form-urlencoded')
		return {entries: readUrlEncoded(charset, options, limits), close() {}}
	if (type !== 'multipart/form-data') {
		const message = 'the body must be a form: multipart/form-data or application/x-www-form-urlencoded'
		throw new HttpError(415, message, {code: 'DX_NOT_A_FORM'})
	}
	if (!boundary) throw malformed('Content-Type names no boundary. With a FormData, let the client set that header')
	if (Buffer.byteLength(boundary) > boundaryLimit) throw malformed(`its boundary is longer than ${boundaryLimit} bytes`)

	// Refused for its length alone, a form with one huge file would name neither that file nor the limit for files.
	const length = Number(getHeader('content-length'))
	const mayBeOneFile = length > limits.bodyLimit && limits.fileSizeLimit < limits.bodyLimit
	const body = getBodyStream({bodyLimit: mayBeOneFile ? length : limits.bodyLimit})
	const chunks = mayBeOneFile ? withinBodyLimit(body, limits) : body
	stopWithRequest(body)
	const preservePath = options.preservePath === true
	return {entries: readMultipart(chunks, {boundary, charset, preservePath, limits}), close: () => body.destroy()}
}
