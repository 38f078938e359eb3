/** Each one's file in servers/, and the settings that it reads there. */
export const contestants = {
	dx: {label: 'dx-server', file: 'dx.js'},
	'dx-etag': {label: 'dx-server with ETags', file: 'dx.js', etag: true},
	'dx-http': {label: 'dx-server on http.Server', file: 'dx.js', ownServer: true},
	node: {label: 'node:http', file: 'node.js'},
	fastify: {label: 'Fastify', file: 'fastify.js'},
	'fastify-context': {label: 'Fastify with request-context', file: 'fastify.js', context: true},
	hono: {label: 'Hono', file: 'hono.js'},
	'hono-context': {label: 'Hono with context-storage', file: 'hono.js', context: true},
	elysia: {label: 'Elysia', file: 'elysia.js'},
	bare: {label: 'the bare runtime', file: 'bare.js'},
	polka: {label: 'Polka', file: 'polka.js'},
	restana: {label: 'restana', file: 'restana.js'},
	express: {label: 'Express', file: 'express.js'},
	'express-wrapped': {label: 'Express in fromExpress', file: 'express-wrapped.js'},
	'express-options': {label: 'Express in fromExpress with serverOptions', file: 'express-wrapped.js', classes: true},
}

/** The frameworks that carry no context. */
export const plainPeers = ['fastify', 'hono', 'polka', 'restana', 'express']
