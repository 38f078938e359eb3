import {DxError} from '../../../base/errors.js'
import {checkOptions, rules} from '../../../base/options.js'
import {trustRule} from '../../../request/client.js'
import {serverRules} from '../../../request/options.js'
import type {ServeOptions} from './options.js'

const milliseconds = rules.when('a number of milliseconds', given => rules.amount.read(given ?? 0) !== undefined)

const serveRules = {
	...serverRules,
	trustProxy: trustRule,
	onError: rules.function,
	port: rules.any,
	host: rules.any,
	path: rules.any,
	tls: rules.any,
	http2: rules.lenient(rules.boolean),
	serverOptions: rules.any,
	server: rules.any,
	upgrade: rules.function,
	shutdownDelay: milliseconds,
	shutdownTimeout: milliseconds,
	onShutdown: rules.function,
	onClose: rules.function,
}

function badOption(message: string): DxError {
	return new DxError('DX_BAD_OPTION', message)
}

export function checkServeOptions(options: ServeOptions): void {
	if (typeof options !== 'object' || options === null) {
		throw badOption('serve() takes its options as an object, such as {port: 3000}')
	}
	const {tls, server, serverOptions} = checkOptions('serve()', options, serveRules)
	// Node would listen, and then fail every handshake.
	if (tls && !((tls.key && tls.cert) || tls.pfx || tls.SNICallback || tls.pskCallback)) {
		throw badOption('tls needs a key and a cert')
	}
	if (server && (tls || serverOptions)) {
		throw badOption('tls and serverOptions cannot be combined with server. Pass them to your own createServer().')
	}
}
