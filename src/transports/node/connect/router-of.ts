/** The router of an Express app, if it has one yet. In version 4, to read `app.router` throws. */
export function routerOf<Router>(app: {lazyrouter?: unknown; _router?: Router; router?: Router}): Router | undefined {
	return app.lazyrouter ? app._router : app.router
}
