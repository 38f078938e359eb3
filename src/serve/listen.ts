import {once} from 'node:events'
import {createServer, type ServerOptions} from 'node:http'
import type {ServerOptions as Http2ServerOptions} from 'node:http2'
import type {AddressInfo} from 'node:net'
import {DxError} from '../helpers/errors.js'
import libraries from '../helpers/libraries.cjs'
import type {AnyServer, ServeOptions} from './options.js'

/** What `serve` allows a slow client, unless `serverOptions` says otherwise. */
export const defaultTimeouts = {
	headersTimeout: 60_000,
	requestTimeout: 300_000,
	// Longer than the 60 s for which load balancers commonly reuse an idle connection.
	keepAliveTimeout: 65_000,
}

export function timeoutsOf(options: ServeOptions): typeof defaultTimeouts {
	const given = (options.serverOptions ?? {}) as ServerOptions
	const requestTimeout = given.requestTimeout ?? defaultTimeouts.requestTimeout
	return {
		headersTimeout: given.headersTimeout ?? Math.min(defaultTimeouts.headersTimeout, requestTimeout || Infinity),
		requestTimeout,
		keepAliveTimeout: given.keepAliveTimeout ?? defaultTimeouts.keepAliveTimeout,
	}
}

export function makeServer(options: ServeOptions): AnyServer {
	const {tls, http2} = options
	const timeouts = timeoutsOf(options)
	// Node enforces its timeouts only this often.
	const connectionsCheckingInterval = Math.min(30_000, Math.ceil(timeouts.headersTimeout / 2) || Infinity)
	const settings = {connectionsCheckingInterval, ...timeouts, ...tls, ...options.serverOptions}
	if (!http2)
		return tls ? libraries.https().createServer(settings as ServerOptions) : createServer(settings as ServerOptions)
	if (!tls) return libraries.http2().createServer(settings as Http2ServerOptions)
	const server = libraries.http2().createSecureServer({allowHTTP1: true, ...(settings as Http2ServerOptions)})
	// This server reads the timeouts of its HTTP/1.1 connections from itself, not from its options.
	return Object.assign(server, timeouts, {connectionsCheckingInterval: settings.connectionsCheckingInterval})
}

function portOf({port = process.env.PORT || 3000}: ServeOptions): number {
	if (/^\d+$/.test(String(port)) && Number(port) <= 65535) return Number(port)
	throw new DxError('DX_BAD_OPTION', `The port must be a number from 0 to 65535, not "${port}"`)
}

function explain(error: NodeJS.ErrnoException, {path}: ServeOptions, port: number | undefined): Error {
	const place = path === undefined ? `Port ${port}` : `The socket ${path}`
	const remedy = path === undefined ? 'choose another port' : 'remove the file if nothing uses it'
	const messages: Record<string, DxError | undefined> = {
		EADDRINUSE: new DxError('DX_PORT_IN_USE', `${place} is already in use. Stop what is using it, or ${remedy}.`),
		EACCES: new DxError('DX_PORT_FORBIDDEN', `${place} needs rights that this process does not have.`),
	}
	const explained = messages[error.code ?? '']
	// The stack leads only into Node, and would bury the message.
	if (explained) explained.stack = `${explained.name}: ${explained.message}`
	return explained ?? error
}

export async function listen(server: AnyServer, options: ServeOptions): Promise<void> {
	if (server.listening) return
	const {path, host} = options
	const port = path === undefined ? portOf(options) : undefined
	try {
		await once(server.listen(path === undefined ? {port, host} : {path}), 'listening')
	} catch (error) {
		throw explain(error as NodeJS.ErrnoException, options, port)
	}
}

export function isSecure(server: AnyServer): boolean {
	return 'setSecureContext' in server
}

export function urlOf(server: AnyServer): string {
	const scheme = isSecure(server) ? 'https' : 'http'
	const place = server.address() as AddressInfo | string
	if (typeof place === 'string') return `${scheme}+unix://${encodeURIComponent(place)}`
	const {address, port} = place
	const host =
		address === '::' || address === '0.0.0.0' ? 'localhost' : address.includes(':') ? `[${address}]` : address
	return `${scheme}://${host}:${port}`
}
