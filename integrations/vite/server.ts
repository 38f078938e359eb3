import {createServer} from 'node:http'
import {chain, connectMiddlewares, getUrl, router, serve, setHtml} from 'dx-server'
import {createServer as createVite} from 'vite'

const server = createServer()
const vite = await createVite({appType: 'custom', server: {middlewareMode: true, hmr: {server}}})

const app = chain(
	connectMiddlewares(vite.middlewares),
	router.get({
		async '/{*path}'() {
			const {render} = await vite.ssrLoadModule('/entry-server.tsx')
			setHtml(await vite.transformIndexHtml(getUrl().pathname, await render()))
		},
	}),
)

console.log((await serve(app, {server, onShutdown: () => vite.close()})).url)
