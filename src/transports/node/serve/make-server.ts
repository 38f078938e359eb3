import type {ServerOptions} from 'node:http'
import type {ServerOptions as Http2ServerOptions} from 'node:http2'
import type {TLSSocket} from 'node:tls'
import {DxError} from '../../../base/errors.js'
import libraries from '../../../base/libraries.cjs'
import {preferOneWrite, quietRequestClass} from '../internals.js'
import {createServer} from '../node-http.js'
import {transportOf} from '../transport.js'
import {limitSlowHttp2Clients} from './http2-timeouts.js'
import {putOffIdleTimers} from './keep-alive.js'
import type {AnyServer, ServeOptions} from './options.js'
import {timeoutsOf} from './timeouts.js'

// Code that holds `res` may yet begin to listen to `req`, from a listener of its own.
const QuietRequest = quietRequestClass(req => transportOf(req)?.isShared === false)

/** Node sets no limit. This is the least that RFC 9113 recommends. */
const streamsPerConnection = 100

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
		const event = tls ? 'secureConnection' : 'connection'
		putOffIdleTimers(server, event)
		return server.on(event, preferOneWrite)
	}

	const {createServer: createPlain, createSecureServer} = libraries.http2()
	const http2Settings = settings as Http2ServerOptions
	http2Settings.settings = {maxConcurrentStreams: streamsPerConnection, ...http2Settings.settings}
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
		const advice = 'Pass the contents of the files, not their paths, and a key that belongs to the certificate.'
		throw new DxError('DX_BAD_OPTION', `tls cannot be used: ${(cause as Error).message}. ${advice}`, {cause})
	}
}
