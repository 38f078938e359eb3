import {AsyncResource} from 'node:async_hooks'
import type {Server, ServerOptions} from 'node:http'
import type {ServerOptions as Http2ServerOptions} from 'node:http2'
import {Socket} from 'node:net'
import type {TLSSocket} from 'node:tls'
import {DxError} from '../../../base/errors.js'
import libraries from '../../../base/libraries.cjs'
import {createServer} from '../../../base/node-http.js'
import {quietRequestClass} from '../internals.js'
import {transportOf} from '../transport.js'
import {limitSlowHttp2Clients} from './http2-timeouts.js'
import type {AnyServer, ServeOptions} from './options.js'
import {timeoutsOf} from './timeouts.js'

// Code that holds `res` may yet begin to listen to `req`, from a listener of its own.
const QuietRequest = quietRequestClass(req => transportOf(req)?.isShared === false)

/** Node starts a timer after each reply. In the request's scope, it would keep that request for as long as it runs. */
function timeIdleOutsideRequests(server: Server, event: 'connection' | 'secureConnection'): void {
	const outside = new AsyncResource('dx-server')
	const {setTimeout} = Socket.prototype
	function setIdleTimeout(this: Socket, timeout: number, callback?: () => void): Socket {
		const isNodes = timeout > 0 && timeout >= server.keepAliveTimeout && !callback
		return isNodes ? outside.runInAsyncScope(setTimeout, this, timeout) : setTimeout.call(this, timeout, callback)
	}
	server.on(event, (socket: Socket) => {
		socket.setTimeout = setIdleTimeout
	})
}

function construct(options: ServeOptions): AnyServer {
	const {tls, http2} = options
	const timeouts = timeoutsOf(options)
	const patience = timeouts.headersTimeout || timeouts.requestTimeout || Number.POSITIVE_INFINITY
	const settings = {
		// Node enforces its timeouts only this often.
		connectionsCheckingInterval: Math.min(30_000, Math.ceil(patience / 2)),
		handshakeTimeout: timeouts.headersTimeout || undefined,
		...tls,
		...options.serverOptions,
		...timeouts,
	}
	const http1Settings = {IncomingMessage: QuietRequest, ...settings} as ServerOptions
	if (!http2) {
		const server = tls ? libraries.https().createServer(http1Settings) : createServer(http1Settings)
		timeIdleOutsideRequests(server, tls ? 'secureConnection' : 'connection')
		return server
	}

	const {createServer: createPlain, createSecureServer} = libraries.http2()
	const http2Settings = settings as Http2ServerOptions
	const server = tls ? createSecureServer({allowHTTP1: true, ...http2Settings}) : createPlain(http2Settings)
	limitSlowHttp2Clients(server, timeouts)
	// This server reads the timeouts of its HTTP/1.1 connections from itself, not from its options.
	return Object.assign(server, timeouts, {connectionsCheckingInterval: settings.connectionsCheckingInterval})
}

export function makeServer(options: ServeOptions): AnyServer {
	try {
		return construct(options).on('secureConnection', (socket: TLSSocket) => {
			// As on a plain connection, it is for the HTTP server to say what a client's half-close means.
			if (socket.alpnProtocol !== 'h2') socket.allowHalfOpen = true
		})
	} catch (cause) {
		if (!(cause as NodeJS.ErrnoException).code?.startsWith('ERR_OSSL')) throw cause
		const advice = 'Give the contents of the files, not their paths, and a key that belongs to the certificate.'
		throw new DxError('DX_BAD_OPTION', `tls cannot be used: ${(cause as Error).message}. ${advice}`, {cause})
	}
}
