import {checkOptions, rules, type Size} from '../../helpers/index.js'
import {compileOrigins, type OriginRule} from '../cors/index.js'
import type {AllowedOrigins} from './origin.js'

/** Options of `webSockets`, for all sockets, and of `setWebSocket`, for one. */
export interface WebSocketOptions {
	/** Whose pages may connect, besides the server's own. Default: nobody's. */
	origin?: AllowedOrigins
	/** The most bytes of an incoming message, also after inflating. More closes with 1009. Default: 1,048,576. */
	maxPayload?: Size
	/** The most bytes that may wait for a slow client. A `send` beyond that cuts it off. Default: 16,777,216. */
	maxBuffered?: Size
	/** How often the client is pinged. One that stays silent until the next ping is cut off. Default: 30,000; 0 is off. */
	pingInterval?: number
	/** The subprotocols that the server speaks, the preferred first. Default: the first that the client offers. */
	protocols?: readonly string[]
	/** Compresses messages, at some hundred kilobytes of memory for each socket. Default: false. */
	perMessageDeflate?: boolean
}

export interface Settings extends Required<Omit<WebSocketOptions, 'origin' | 'protocols'>> {
	origin: OriginRule
	maxPayload: number
	maxBuffered: number
	protocols?: readonly string[]
}

export const defaultSettings: Settings = {
	origin: {allows: () => false, isOpen: false},
	maxPayload: 1024 * 1024,
	maxBuffered: 16 * 1024 * 1024,
	pingInterval: 30_000,
	perMessageDeflate: false,
}

const optionRules = {
	origin: rules.any,
	// ws reads this as a 32-bit number.
	maxPayload: rules.size(rules.wholeNumber(1, 2 ** 31 - 1)),
	maxBuffered: rules.size(rules.wholeNumber(1)),
	pingInterval: rules.delay(),
	protocols: rules.when('an array of names', Array.isArray),
	perMessageDeflate: rules.lenient(rules.boolean),
}

export function settingsOf(owner: string, base: Settings, options: WebSocketOptions | undefined): Settings {
	if (options === undefined) return base
	const checked = checkOptions(owner, options, optionRules)
	const given = Object.entries(checked).filter(([, value]) => value !== undefined)
	const origin = checked.origin === undefined ? base.origin : compileOrigins('a WebSocket', checked.origin)
	return {...base, ...Object.fromEntries(given), origin}
}
