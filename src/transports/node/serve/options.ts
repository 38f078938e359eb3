import type {Server as HttpServer, ServerOptions} from 'node:http'
import type {Http2SecureServer, Http2Server, ServerOptions as Http2ServerOptions} from 'node:http2'
import type {TlsOptions} from 'node:tls'
import type {DxServerOptions} from '../../../core/exchange.js'

/** A server of any of Node's HTTP modules. */
export type AnyServer = HttpServer | Http2Server | Http2SecureServer

/** Options of `serve`. */
export interface ServeOptions extends DxServerOptions {
	/** Default: the environment's `PORT`, else 3000. With 0 the system picks one. */
	port?: number | string
	/** The address to listen on. Default: all. */
	host?: string
	/** A Unix socket to listen on in place of a port. One that a crashed process left behind is replaced. */
	path?: string
	/** Serves HTTPS: `{key, cert}` and the rest of Node's TLS options. */
	tls?: TlsOptions
	/** Serves HTTP/2. With `tls` it still takes HTTP/1.1; without, it takes only HTTP/2, which browsers do not send. */
	http2?: boolean
	/** Passed to Node's `createServer`. */
	serverOptions?: ServerOptions | (Http2ServerOptions & Pick<ServerOptions, 'requestTimeout' | 'headersTimeout'>)
	/** A server of your own, which may be listening already. */
	server?: AnyServer
	/** Sets the server up for protocol upgrades, as `webSockets()` does. */
	upgrade?(server: AnyServer): void
	/** How long closing goes on taking requests while readiness fails, for a load balancer to notice. Default: 0. */
	shutdownDelay?: number
	/** How long closing then waits for requests before it cuts them. Default: 10,000. */
	shutdownTimeout?: number
	/** Runs when closing begins, to stop timers and queue consumers. Closing waits for it as for a request. */
	onShutdown?(): unknown
	/** Runs last when closing, after every request and its dispose. */
	onClose?(): unknown
}

/** What `serve` resolves to. */
export interface RunningServer extends AsyncDisposable {
	/** Such as `http://localhost:3000`, with no slash at the end. */
	readonly url: string
	/** On Bun and Deno, it stands in for their own server, and takes that one's place once code listens to it. */
	readonly server: AnyServer
	/**
	 * Stops taking connections, lets requests finish, and runs `onClose`.
	 * For a step that awaits it, it resolves once the port is closed, as the rest must wait for that step.
	 */
	close(): Promise<void>
}
