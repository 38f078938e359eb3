import {isPromise} from 'node:util/types'
import {kindOf} from '../../helpers/index.js'
import {DxError} from '../../index.js'

/** One server-sent event. */
export interface SseEvent {
	/** A string is sent as text, and each kind of line break arrives as `\n`. Any other value is sent as JSON. */
	data?: unknown
	/** The name that the browser listens for. Default: `message`. */
	event?: string
	/** What the browser sends back as `Last-Event-ID` when it reconnects. */
	id?: string | number
	/** How long the browser waits before it reconnects, in milliseconds. */
	retry?: number
}

const fieldNames = ['data', 'event', 'id', 'retry']

function badEvent(problem: string): DxError {
	return new DxError('DX_BAD_EVENT', `A server-sent event ${problem}`)
}

/** The format has no escapes, so a line break here would begin a field of the sender's choosing. */
function oneLine(name: string, value: string | number): string {
	const text = String(value)
	if (/[\r\n\0]/.test(text)) throw badEvent(`cannot have a line break or NUL in its ${name}`)
	return `${name}: ${text}\n`
}

function dataLines(data: unknown): string {
	const text = typeof data === 'string' ? data.replace(/\r\n?|\n/g, '\ndata: ') : JSON.stringify(data)
	if (text === undefined || isPromise(data)) throw badEvent(`needs text or JSON as data, not ${kindOf(data)}`)
	return `data: ${text}\n`
}

/** Spells an event as it goes over the wire. */
export function formatEvent(fields: SseEvent): string {
	if (typeof fields !== 'object' || fields === null) {
		throw badEvent(`must be an object such as {data}, not ${kindOf(fields)}`)
	}
	const {data, event, id, retry} = fields
	const stray = data === undefined && Object.keys(fields).find(name => !fieldNames.includes(name))
	if (stray) throw badEvent(`has no field "${stray}". Wrap the value, as in {data: value}`)
	if (retry !== undefined && !(Number.isSafeInteger(retry) && retry >= 0)) {
		throw badEvent(`needs a whole number of milliseconds as retry, not ${String(retry)}`)
	}

	let text = ''
	if (event != null) text += oneLine('event', event)
	if (id != null) text += oneLine('id', id)
	if (retry !== undefined) text += `retry: ${retry}\n`
	// A browser dispatches nothing without a data line.
	if (data !== undefined || event != null) text += dataLines(data === undefined ? '' : data)
	return `${text}\n`
}
