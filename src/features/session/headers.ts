import type {ServerResponse} from 'node:http'
import {listOf} from '../../parse/headers.js'
import {copyNameOf} from './late-renewal.js'

/** A static file is `public`, and a shared cache would hand its cookie to the next visitor. */
export function keepFromSharedCaches(res: ServerResponse): void {
	const directives = listOf(res.getHeader('cache-control'))
	if (directives.some(directive => /^(?:private|no-store)$/i.test(directive))) return
	const kept = directives.filter(directive => !/^(?:public$|s-maxage=)/i.test(directive))
	res.setHeader('Cache-Control', ['private', ...kept].join(', '))
}

/** Keeps a session's cookies out of a reply that failed after they were set. */
export function takeBackCookie(res: ServerResponse, name: string): void {
	const isOwn = (line: unknown) => [name, copyNameOf(name)].some(own => String(line).startsWith(`${own}=`))
	const others = [res.getHeader('set-cookie') ?? []].flat().filter(line => !isOwn(line))
	try {
		res.setHeader('Set-Cookie', others.map(String))
	} catch {
		// The headers have really gone out, so the connection is cut instead.
	}
}
