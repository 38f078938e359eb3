import {type HeaderValues, isErrorStatus, reasonOf} from '../base/errors.js'
import {escapeHtml} from './escape-html.js'
import type {Head} from './head.js'
import {checkedHeader, mergeVary, prefersPage} from './headers.js'

/** What the client is told of an error. */
export interface Problem {
	status: number
	detail?: string
	code?: string
	details?: unknown
	headers?: HeaderValues
}

const fromMiddleware = new WeakSet<object>()

/** Lets an error answer with its `status`, as errors of Express and connect middleware do by convention. */
export function trustStatusOf(error: unknown): void {
	if (typeof error === 'object' && error !== null) fromMiddleware.add(error)
}

export function problemOf(error: unknown): Problem {
	try {
		const {status, statusCode, expose, message, code, details, headers} = error as Record<string, unknown>
		const chosen = isErrorStatus(status) ? status : statusCode
		// An SDK's error may carry another server's status, so a status alone is not enough.
		if (isErrorStatus(chosen) && (typeof expose === 'boolean' || fromMiddleware.has(error as object))) {
			const problem = {status: chosen, headers: {...(headers as HeaderValues | undefined)}}
			if (expose !== true) return problem
			return {...problem, detail: String(message), code: typeof code === 'string' ? code : undefined, details}
		}
	} catch {
		// Anything can be thrown, also null and objects whose getters throw.
	}
	return {status: 500}
}

/** Headers that describe the body which an error replaces, or say how long to keep it. */
const staleHeader =
	/^(?:content-(?!security-policy)|(?:repr-)?digest$|etag$|last-modified$|expires$|age$|location$|accept-ranges$|trailer$|transfer-encoding$|surrogate-control$|(?:.*-)?cache-control$)/

/** Gives `head` the headers of an error reply. */
export function setProblemHeaders(head: Head, problem: Problem): void {
	for (const [name, value] of Object.entries(head.getHeaders())) {
		const forbidsStoring = name === 'cache-control' && String(value).includes('no-store')
		if (staleHeader.test(name) && !forbidsStoring) head.removeHeader(name)
	}
	for (const [name, value] of Object.entries(problem.headers ?? {})) {
		try {
			if (value !== undefined && !/^content-type$/i.test(name)) head.setHeader(name, checkedHeader(name, value))
		} catch {
			// A header that cannot be sent must not cost the client its answer.
		}
	}
	head.setHeader('X-Content-Type-Options', 'nosniff')
}

/** The body of an error reply, as a page or as JSON. `accept` is the request's header. */
export function describeProblem(head: Head, problem: Problem, accept = ''): {type: string; body: string} {
	head.setHeader('Vary', mergeVary(head.getHeader('vary'), 'Accept'))
	return prefersPage(accept)
		? {type: 'text/html; charset=utf-8', body: toPage(problem)}
		: {type: 'application/problem+json; charset=utf-8', body: toJson(problem)}
}

export function titleOf(status: number): string {
	return reasonOf(status) ?? 'Error'
}

export function toJson({status, detail, code, details}: Problem): string {
	const fields = {type: 'about:blank', title: titleOf(status), status, detail, code}
	try {
		return JSON.stringify({...fields, details})
	} catch {
		return JSON.stringify(fields)
	}
}

function toPage({status, detail}: Problem): string {
	const title = `${status} ${escapeHtml(titleOf(status))}`
	const text = detail && detail !== titleOf(status) ? `<p>${escapeHtml(detail)}</p>` : ''
	return (
		'<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">' +
		`<meta name="color-scheme" content="light dark"><title>${title}</title><h1>${title}</h1>${text}</html>\n`
	)
}
