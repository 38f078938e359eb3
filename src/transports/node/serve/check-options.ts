import {DxError} from '../../../base/errors.js'
import {checkFunction} from '../../../base/options.js'
import {bodySettings} from '../../../parse/body-options.js'
import {compileTrust} from '../../../request/client.js'
import type {ServeOptions} from './options.js'

function badOption(message: string): DxError {
	return new DxError('DX_BAD_OPTION', message)
}

export function checkOptions(options: ServeOptions): void {
	if (typeof options !== 'object' || options === null) {
		throw badOption('serve() takes its options as an object, such as {port: 3000}')
	}
	const {bodyLimit, trustProxy, tls, server} = options
	bodySettings('A body getter', {bodyLimit})
	if (trustProxy) compileTrust(trustProxy)
	for (const name of ['shutdownDelay', 'shutdownTimeout'] as const) {
		const time = options[name] ?? 0
		if (typeof time !== 'number' || !(time >= 0))
			throw badOption(`${name} must be a number of milliseconds, not ${time}`)
	}
	for (const name of ['upgrade', 'onClose', 'onError'] as const) {
		if (options[name] !== undefined) checkFunction(name, options[name])
	}
	// Node would listen, and then fail every handshake.
	if (tls && !((tls.key && tls.cert) || tls.pfx || tls.SNICallback || tls.pskCallback)) {
		throw badOption('tls needs a key and a cert')
	}
	if (server && (tls || options.serverOptions)) {
		throw badOption('tls and serverOptions cannot apply to a server of your own. Give them to its createServer().')
	}
}
