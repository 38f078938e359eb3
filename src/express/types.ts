import type {IncomingMessage, ServerResponse} from 'node:http'
import type {Step} from '../core/step.js'

/** An app of Express 4 or 5, as far as the bridge's types need to know it. */
export interface ExpressApplication {
	(req: IncomingMessage, res: ServerResponse): unknown
	/** The prototype of the app's requests. */
	request: IncomingMessage
	/** The prototype of the app's responses. */
	response: ServerResponse
}

/** Options of `fromExpress` and `expressApp`. */
export interface FromExpressOptions {
	/** Lets Express send its own 404 and error pages, so that nothing comes back to the chain. Default: false. */
	final?: boolean
}

/** A step that runs an Express app. */
export interface ExpressStep extends Step {
	/**
	 * For the `serverOptions` of `serve`, or Node's `createServer`. Requests and responses are then born with the app's
	 * prototypes, which spares Express the cost of swapping them.
	 */
	readonly serverOptions: {IncomingMessage: typeof IncomingMessage; ServerResponse: typeof ServerResponse}
}
