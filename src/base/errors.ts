import libraries from './libraries.cjs'
import {isPromise} from './promise.js'

/** The stable name of one of the toolkit's own errors. */
export type ErrorCode = `DX_${string}`

/** A mistake in how the toolkit is used. The message says what to do. */
export class DxError extends Error {
	override name = 'DxError'
	readonly code: ErrorCode

	constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
		super(message, options)
		this.code = code
	}
}

/** Header values by name. */
export type HeaderValues = Record<string, string | number | readonly string[] | undefined>

/** What an {@link HttpError} can carry besides its status and message. */
export interface HttpErrorOptions {
	/** A stable name for programs, sent with a 4xx. */
	code?: string
	/** Any JSON value, sent with a 4xx. */
	details?: unknown
	/** Headers of the error reply. */
	headers?: HeaderValues
	/** The error behind this one. It is never sent. */
	cause?: unknown
	/** Keeps a 5xx from being reported, as when its cause has been. */
	quiet?: boolean
}

/**
 * An error that answers with its status when nobody catches it. Only a 4xx shows its message to the client.
 *
 * @example
 * throw new HttpError(404, 'no such note', {code: 'NOTE_MISSING'})
 */
export class HttpError extends Error {
	override name = 'HttpError'
	/** From 400 to 599. */
	readonly status: number
	/** Whether the client sees the message, code and details. */
	expose: boolean
	/** A stable name for programs. */
	readonly code: string | undefined
	/** More about the failure, as JSON. */
	readonly details: unknown
	/** Headers of the error reply. */
	readonly headers: HeaderValues | undefined
	/** It is not reported. */
	declare readonly quiet?: true

	constructor(status: number, message?: string, options: HttpErrorOptions = {}) {
		super(message ?? reasonOf(status), 'cause' in options ? {cause: options.cause} : undefined)
		if (!isErrorStatus(status)) {
			throw new DxError('DX_BAD_STATUS', `HttpError needs a status from 400 to 599, not ${status}`)
		}
		this.status = status
		this.expose = status < 500
		this.code = options.code
		this.details = options.details
		this.headers = options.headers
		if (options.quiet) this.quiet = true
	}
}

/** The words that go with a status, such as `Not Found`. */
export function reasonOf(status: number): string | undefined {
	return libraries.http().STATUS_CODES[status]
}

export function isErrorStatus(status: unknown): status is number {
	return Number.isInteger(status) && (status as number) >= 400 && (status as number) <= 599
}

/** Says what a wrong argument is, for a message. */
export function kindOf(value: unknown): string {
	if (value === null || value === undefined) return String(value)
	if (isPromise(value)) return 'a promise (is an await missing?)'
	if (Array.isArray(value)) return 'an array'
	return typeof value === 'object' ? 'an object' : `a ${typeof value}`
}
