import type {IncomingMessage, ServerResponse} from 'node:http'
import type {Step} from '../core/step.js'

/** The parts of an Express 4 or 5 app that `fromExpress` needs. */
export interface ExpressApplication {
	(req: IncomingMessage, res: ServerResponse): unknown
	/** The prototype of the app's requests. */
	request: IncomingMessage
	/** The prototype of the app's responses. */
	response: ServerResponse
}

/** Options of `fromExpress` and `expressApp`. */
export interface FromExpressOptions {
	/** Lets Express send its own 404 and error pages, so that the chain does not continue. Default: false. */
	final?: boolean
}

/** Middleware that runs an Express app. */
export interface ExpressStep extends Step {
	/**
	 * Pass this as the `serverOptions` of `serve`, or to Node's `createServer`, to make Express faster. Requests and
	 * responses are then created with the app's prototypes, so Express does not have to swap them.
	 */
	readonly serverOptions: {IncomingMessage: typeof IncomingMessage; ServerResponse: typeof ServerResponse}
}
