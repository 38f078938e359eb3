// Where Node treats headers that it is given as one list unlike those that are set one by one.
import type {ServerResponse} from 'node:http'
import {shortLived} from '../../base/promise.js'
import type {HeaderList} from '../../parse/head.js'

/** Behind a length, Node would spoil a Content-Disposition beyond ASCII, and then refuse it. */
export function putLengthLast(head: HeaderList): void {
	const length = head.getHeader('Content-Disposition') && head.getHeader('Content-Length')
	if (!length) return
	head.removeHeader('Content-Length')
	head.setHeader('Content-Length', length)
}

/** Node does not keep headers that it was given as a list, but a logger may ask for them. */
export function showSent(res: ServerResponse & {getRawHeaderNames?: unknown}, head: HeaderList): void {
	const headers = Object.assign(res.getHeaders(), head.getHeaders())
	res.getHeader = shortLived(name => headers[name.toLowerCase()])
	res.hasHeader = shortLived(name => name.toLowerCase() in headers)
	res.getHeaders = shortLived(() => Object.assign(Object.create(null), headers))
	res.getHeaderNames = shortLived(() => Object.keys(headers))
	res.getRawHeaderNames = shortLived(() => head.list.filter((_, at) => at % 2 === 0))
}
