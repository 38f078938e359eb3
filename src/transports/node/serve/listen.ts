import {once} from 'node:events'
import {lstatSync, rmSync} from 'node:fs'
import {type AddressInfo, connect, type ListenOptions} from 'node:net'
import {DxError} from '../../../base/errors.js'
import type {AnyServer, ServeOptions} from './options.js'

export function portOf({port = process.env.PORT || 3000}: ServeOptions): number {
	if (/^\d+$/.test(String(port)) && Number(port) <= 65535) return Number(port)
	throw new DxError('DX_BAD_OPTION', `The port must be a number from 0 to 65535, not "${port}"`)
}

export function explain(error: NodeJS.ErrnoException, {path, port, host}: ListenOptions): Error {
	const place = path === undefined ? `Port ${port}` : `The socket ${path}`
	const remedy = `give serve() another ${path === undefined ? 'port, as in {port: 3001} or with PORT=3001' : 'path'}`
	const needs = `${path === undefined ? '' : 'a folder that exists, or '}permissions that this process does not have`
	const foreignHost = new DxError('DX_BAD_OPTION', `The host "${host}" is not an address of this machine.`)
	const messages: Record<string, DxError | undefined> = {
		EADDRINUSE: new DxError('DX_PORT_IN_USE', `${place} is already in use. Stop what is using it, or ${remedy}.`),
		EACCES: new DxError('DX_PORT_FORBIDDEN', `${place} needs ${needs}.`),
		EADDRNOTAVAIL: foreignHost,
		ENOTFOUND: foreignHost,
	}
	const explained = messages[error.code ?? '']
	if (explained) printAloneIfUncaught(explained)
	return explained ?? error
}

/** Node would bury the message between its own source and a stack that leads only into Node. */
function printAloneIfUncaught(error: DxError): void {
	error.stack = `${error.name}: ${error.message}`
	function onUncaught(uncaught: unknown) {
		const isFatal = process.listenerCount('uncaughtException') === 0 && !process.hasUncaughtExceptionCaptureCallback()
		if (uncaught !== error || !isFatal) return
		console.error(`${error.code}: ${error.message}`)
		process.exit(1)
	}
	process.on('uncaughtExceptionMonitor', onUncaught)
	setImmediate(() => process.off('uncaughtExceptionMonitor', onUncaught))
}

/** A process that is killed leaves its socket file behind, which would keep every successor from starting. */
async function removeDeadSocket(path: string): Promise<void> {
	// Windows' pipes and Linux's abstract sockets are no files.
	if (process.platform === 'win32' || path.startsWith('\0')) return
	if (!lstatSync(path, {throwIfNoEntry: false})?.isSocket()) return
	const probe = connect(path)
	try {
		await once(probe, 'connect')
	} catch (error) {
		if ((error as NodeJS.ErrnoException).code === 'ECONNREFUSED') rmSync(path, {force: true})
	}
	probe.destroy()
}

export async function listen(server: AnyServer, options: ServeOptions): Promise<void> {
	if (server.listening) return
	const {path, host} = options
	const place = path === undefined ? {port: portOf(options), host} : {path}
	try {
		if (path !== undefined) await removeDeadSocket(path)
		await once(server.listen(place), 'listening')
	} catch (error) {
		throw explain(error as NodeJS.ErrnoException, place)
	}
}

export function isSecure(server: AnyServer): boolean {
	return 'setSecureContext' in server
}

export function urlOf(server: AnyServer): string {
	return urlAt(server.address() as AddressInfo | string, isSecure(server) ? 'https' : 'http')
}

export function urlAt(place: AddressInfo | string, scheme: string): string {
	if (typeof place === 'string') return `${scheme}+unix://${encodeURIComponent(place)}`
	const {address, port} = place
	const host =
		address === '::' || address === '0.0.0.0' ? 'localhost' : address.includes(':') ? `[${address}]` : address
	return `${scheme}://${host}:${port}`
}
