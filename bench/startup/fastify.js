import {measure} from './measure.js'

await measure(async () => {
	const {default: Fastify} = await import('fastify')
	// With no schema, Fastify need not load its compilers.
	const app = Fastify().get('/', async () => ({hello: 'world'}))
	await app.listen({host: '127.0.0.1', port: 0})
	return app.server.address().port
})
