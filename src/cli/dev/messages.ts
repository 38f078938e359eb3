import type {ServeOptions} from '../../index.js'

/** Is set in the environment of the process that runs the app. */
export const childVariable = 'DX_DEV_CHILD'

/** How browsers reach the app. It outlasts a version that does not load, and so cannot say. */
export type Address = Pick<ServeOptions, 'port' | 'tls' | 'http2'>

/** The first message to a new process. */
export interface BeginMessage {
	dxServer: 'begin'
	last: Address
}

/** The process serves the app, or the page that says why it did not load. */
export interface ServingMessage {
	dxServer: 'serving'
	address: Address
	/** Where the supervisor passes connections on to. */
	innerPort: number
	failed: boolean
}
