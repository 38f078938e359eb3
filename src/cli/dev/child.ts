import type {AddressInfo} from 'node:net'
import {DxError} from '../../base/errors.js'
import {chain, type ServeOptions, type Step, serve} from '../../index.js'
import {isMessage} from '../children.js'
import type {Flags} from '../commands.js'
import {loadApp} from '../load.js'
import {exit, printError} from '../output.js'
import {logRequests} from '../request-log.js'
import {withFlags} from '../serve-options.js'
import {loopback} from './door.js'
import {type Address, type BeginMessage, childVariable, type ServingMessage} from './messages.js'
import {showErrors, showLoadFailure} from './show-errors.js'

/** A reload does not wait long for slow requests. */
const shutdownTimeout = 500

function nextBegin(): Promise<Address> {
	return new Promise(resolve => {
		process.on('message', message => isMessage<BeginMessage>(message, 'begin') && resolve(message.last))
	})
}

async function serveInside(app: Step, options: ServeOptions, failed: boolean): Promise<void> {
	const {port = process.env.PORT || 3000, tls, http2} = options
	const onClose = async () => {
		await options.onClose?.()
		await exit(0)
	}
	const inside = {port: 0, host: loopback, path: undefined, shutdownTimeout, onClose}
	const {server} = await serve(chain(logRequests, app), {...options, ...inside})
	// Only these parts of `tls` are sure to be plain data.
	const keys = tls && {key: tls.key, cert: tls.cert, pfx: tls.pfx, passphrase: tls.passphrase}
	const innerPort = (server.address() as AddressInfo).port
	process.send?.({dxServer: 'serving', address: {port, tls: keys, http2}, innerPort, failed} satisfies ServingMessage)
}

/** Serves the app, or the reason why it does not load, on a port that only the supervisor knows. */
export async function runChild(entry: string, flags: Flags): Promise<void> {
	delete process.env[childVariable]
	process.env.NODE_ENV ??= 'development'
	process.setSourceMapsEnabled(true)
	Error.stackTraceLimit = Math.max(Error.stackTraceLimit, 50)
	process.on('disconnect', () => process.exit())
	const last = await nextBegin()
	if (flags.inspect) (await import('node:inspector')).open()
	try {
		const {app, options} = await loadApp(entry, flags)
		if (options.server) {
			throw new DxError(
				'DX_BAD_OPTION',
				'dev creates its own server. Set serverOptions instead of server, or use start.',
			)
		}
		await serveInside(chain(showErrors, app), withFlags(options, flags), false)
	} catch (error) {
		printError(error)
		await serveInside(showLoadFailure(error), withFlags(last, flags), true)
	}
}
