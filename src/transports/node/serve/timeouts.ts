import type {ServerOptions} from 'node:http'
import {idleSeconds} from '../../fetch/platforms.js'
import type {ServeOptions} from './options.js'

/** What `serve` allows a slow client, unless `serverOptions` says otherwise. */
export const defaultTimeouts = {
	headersTimeout: 60_000,
	requestTimeout: 300_000,
	keepAliveTimeout: idleSeconds * 1000,
}

export type Timeouts = typeof defaultTimeouts

export function timeoutsOf(options: ServeOptions): Timeouts {
	const given = (options.serverOptions ?? {}) as ServerOptions
	const requestTimeout = given.requestTimeout ?? defaultTimeouts.requestTimeout
	return {
		headersTimeout: given.headersTimeout ?? Math.min(defaultTimeouts.headersTimeout, requestTimeout || Infinity),
		requestTimeout,
		keepAliveTimeout: given.keepAliveTimeout ?? defaultTimeouts.keepAliveTimeout,
	}
}
