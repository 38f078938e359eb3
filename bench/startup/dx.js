import {measure} from './measure.js'

await measure(async () => {
	const {router, serve, setJson} = await import('dx-server')
	const {server} = await serve(router.get({'/': () => setJson({hello: 'world'})}), {host: '127.0.0.1', port: 0})
	return server.address().port
})
