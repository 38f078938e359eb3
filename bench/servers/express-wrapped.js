import {serve} from 'dx-server'
import {fromExpress} from 'dx-server/express'

export {apps} from './express.js'

export async function listen(app, address, {classes}) {
	const step = fromExpress(app)
	return (await serve(step, {...address, serverOptions: classes ? step.serverOptions : undefined})).server
}
