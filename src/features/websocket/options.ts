import {checkWholeNumber, longestDelay} from '../../base/options.js'
import {DxError} from '../../index.js'
import {compileOrigins, type OriginRule} from '../cors/index.js'
import type {AllowedOrigins} from './origin.js'

/** Options of `webSockets`, for all sockets, and of `setWebSocket`, for one. */
export interface WebSocketOptions {
	/** Whose pages may connect, besides the server's own. Default: nobody's. */
	origin?: AllowedOrigins
	/** The most bytes of an incoming message, also after inflating. More closes with 1009. Default: 1,048,576. */
	maxPayload?: number
	/** The most bytes that may wait for a slow client. A `send` beyond that cuts it off. Default: 16,777,216. */
	maxBuffered?: number
	/** How often the client is pinged. One that stays silent until the next ping is cut off. Default: 30,000; 0 is off. */
	pingInterval?: number
	/** The subprotocols that the server speaks, the preferred first. Default: the first that the client offers. */
	protocols?: readonly string[]
	/** Compresses messages, at some hundred kilobytes of memory for each socket. Default: false. */
	perMessageDeflate?: boolean
}

export interface Settings extends Required<Omit<WebSocketOptions, 'origin' | 'protocols'>> {
	origin: OriginRule
	protocols?: readonly string[]
}

export const defaultSettings: Settings = {
	origin: {allows: () => false, isOpen: false},
	maxPayload: 1024 * 1024,
	maxBuffered: 16 * 1024 * 1024,
	pingInterval: 30_000,
	perMessageDeflate: false,
}

export function settingsOf(base: Settings, options: WebSocketOptions | undefined): Settings {
	if (options === undefined) return base
	const given = Object.entries(options).filter(([, value]) => value !== undefined)
	const settings: Settings = {...base, ...Object.fromEntries(given)}
	if (options.origin !== undefined) settings.origin = compileOrigins('a WebSocket', options.origin)
	checkWholeNumber('pingInterval', settings.pingInterval, 0, longestDelay)
	// ws reads this as a 32-bit number.
	checkWholeNumber('maxPayload', settings.maxPayload, 1, 2 ** 31 - 1)
	checkWholeNumber('maxBuffered', settings.maxBuffered, 1)
	if (settings.protocols !== undefined && !Array.isArray(settings.protocols)) {
		throw new DxError('DX_BAD_OPTION', 'protocols must be an array of names')
	}
	return settings
}
