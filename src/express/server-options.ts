import {IncomingMessage, ServerResponse} from 'node:http'
import type {ExpressApplication, ExpressStep} from './types.js'

type Constructor = (this: object, ...args: unknown[]) => void

/** Classes whose instances have the app's own prototypes from the start, so that Express's swap changes nothing. */
export function serverOptionsFor(app: ExpressApplication): ExpressStep['serverOptions'] {
	// The `prototype` of a class cannot be replaced, but that of a function can.
	function ExpressRequest(this: object, ...args: unknown[]) {
		;(IncomingMessage as unknown as Constructor).apply(this, args)
	}
	function ExpressResponse(this: object, ...args: unknown[]) {
		;(ServerResponse as unknown as Constructor).apply(this, args)
	}
	ExpressRequest.prototype = app.request
	ExpressResponse.prototype = app.response
	// V8 sizes an instance by its constructor and those above it. One that is too small becomes a slow dictionary.
	Object.setPrototypeOf(ExpressRequest, IncomingMessage)
	Object.setPrototypeOf(ExpressResponse, ServerResponse)
	return {
		IncomingMessage: ExpressRequest as unknown as typeof IncomingMessage,
		ServerResponse: ExpressResponse as unknown as typeof ServerResponse,
	}
}
