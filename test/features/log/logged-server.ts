import {chain, serve, setText} from 'dx-server'
import {getLog, logger} from 'dx-server/log'

const app = chain(logger({name: 'shop'}), () => setText('hello'))
getLog().info((await serve(app, {host: '127.0.0.1'})).url)
