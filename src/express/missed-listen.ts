import {warnOnce} from '../base/warn.js'
import {routerOf} from '../transports/node/connect/router-of.js'
import type {App} from './internals.js'

/** Some packages do their set-up in `listen()`, which is never called where `serve` takes its place. */
export function warnOfMissedListen(app: App): void {
	if (!String(app.listen).includes('createServer')) {
		const advice =
			'Do its set-up yourself, or pass the same server to that package and to serve(): const server = createServer(); ' +
			'expressWs(app, server); serve(fromExpress(app), {server}).'
		warnOnce(
			'DX_LISTEN_SKIPPED',
			`A package such as express-ws has replaced app.listen(), which serve() does not call. ${advice}`,
		)
	}
	const layers = routerOf(app)?.stack ?? []
	const isNest = layers.some(({handle}) => String(handle).includes('onRequestHook'))
	if (isNest ? !layers.some(({route}) => route) : layers.length === 0) {
		const advice =
			'Nest adds its routes in listen(), which serve() does not call. With Nest, await nestApp.init() first.'
		warnOnce('DX_LISTEN_SKIPPED', `The Express app has no routes. ${advice}`)
	}
}
