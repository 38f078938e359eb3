import {chain, getIp, getJson, router, setJson} from 'dx-server'
import {toLambda} from 'dx-server/lambda'

const app = chain(
	router.get({'/hello/:name': ({params}) => setJson({hello: params.name, from: getIp()})}),
	router.post({'/echo': async () => setJson({received: await getJson()})}),
)

export const handler = toLambda(app)
