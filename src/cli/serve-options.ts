import {createSecureContext, type TlsOptions} from 'node:tls'
import {DxError} from '../base/errors.js'
import type {ServeOptions} from '../index.js'
import type {Flags} from './commands.js'
import {readFileOf} from './read-file.js'

function readTls(certFile: string, keyFile: string, base: TlsOptions | undefined): TlsOptions {
	const tls = {...base, cert: readFileOf('tls-cert', certFile), key: readFileOf('tls-key', keyFile)}
	try {
		if (tls.cert.length === 0 || tls.key.length === 0) throw new Error('a file is empty')
		createSecureContext(tls)
	} catch (error) {
		const problem = `${certFile} and ${keyFile} must be a certificate and its private key, in PEM`
		throw new DxError('DX_BAD_OPTION', `${problem} (${(error as Error).message}).`)
	}
	return tls
}

/** The entry's options, with those of the command line over them. */
export function withFlags(exported: ServeOptions, flags: Flags): ServeOptions {
	const {port, host, http2, 'tls-cert': cert, 'tls-key': key} = flags
	const options = {...exported}
	if (port !== undefined) options.port = port
	if (host !== undefined) options.host = host
	if (port !== undefined || host !== undefined) options.path = undefined
	if (cert !== undefined && key !== undefined) options.tls = readTls(cert, key, exported.tls)
	if (http2) options.http2 = true
	return options
}
