import {chain, getJson, router, serve, setJson, setText} from 'dx-server'

const app = chain(
	router.get({'/hello/:name': ({params}) => setText(`Hello, ${params.name}`)}),
	router.post({'/echo': async () => setJson({received: await getJson()})}),
)

const {url} = await serve(app)
console.log(`${url}/hello/world`)
