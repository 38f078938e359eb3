// The servers of Bun and Deno, behind one interface.
import type {AddressInfo} from 'node:net'
import {noop} from '../../base/promise.js'
import {bun, deno, idleSeconds, type Platform} from '../fetch/platforms.js'

type Handler = (request: Request, env: unknown) => unknown

export interface NativeServer {
	readonly address: AddressInfo
	/** Closes the port, and resolves when the connections have closed too. */
	stop(): Promise<void>
	closeIdle(): void
	cut(): void
	ref(): void
	unref(): void
}

export interface Runtime {
	readonly platform: Platform
	/** `sockets` are the settings of Bun's WebSockets. */
	listen(place: {port: number; host: string | undefined}, handler: Handler, sockets: unknown): NativeServer
}

interface Bun {
	serve(options: object): Pick<NativeServer, 'address' | 'ref' | 'unref'> & {
		stop(force?: boolean): Promise<void>
		closeIdleConnections?(): void
	}
}

interface Deno {
	serve(
		options: object,
		handler: Handler,
	): Pick<NativeServer, 'ref' | 'unref'> & {addr: {hostname: string; port: number}; shutdown(): Promise<void>}
}

function onBun(runtime: Bun): Runtime {
	return {
		platform: bun,
		listen({port, host}, fetch, websocket) {
			const server = runtime.serve({
				port,
				hostname: host,
				fetch,
				websocket,
				idleTimeout: idleSeconds,
				// The getters have their own limits.
				maxRequestBodySize: Number.MAX_SAFE_INTEGER,
				development: false,
				// Outside development, Bun would share a port that is in use.
				reusePort: false,
			})
			return {
				address: server.address,
				stop: () => server.stop(),
				closeIdle: () => server.closeIdleConnections?.(),
				cut: () => void server.stop(true),
				ref: () => server.ref(),
				unref: () => server.unref(),
			}
		},
	}
}

function onDeno(runtime: Deno): Runtime {
	return {
		platform: deno,
		listen({port, host}, handler) {
			const listenOn = (hostname: string) => runtime.serve({port, hostname, onListen: noop}, handler)
			let server: ReturnType<typeof listenOn>
			try {
				server = listenOn(host ?? '::')
			} catch (error) {
				if (host !== undefined) throw error
				// The machine may lack IPv6.
				server = listenOn('0.0.0.0')
			}
			const {hostname: address, port: given} = server.addr
			return {
				address: {address, port: given, family: address.includes(':') ? 'IPv6' : 'IPv4'},
				stop: () => server.shutdown(),
				closeIdle: noop,
				// Once it is shutting down, Deno cannot be made to drop its connections.
				cut: () => server.unref(),
				ref: () => server.ref(),
				unref: () => server.unref(),
			}
		},
	}
}

export function nativeRuntime(): Runtime | undefined {
	const {Bun, Deno} = globalThis as {Bun?: Bun; Deno?: Deno}
	return Bun ? onBun(Bun) : Deno && onDeno(Deno)
}
