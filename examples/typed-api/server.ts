// A notes API with its documentation. client.ts calls it.
import {chain, router, serve, setRedirect} from 'dx-server'
import {apiDocs} from 'dx-server/api'
import {api} from './api.js'

const app = chain(api, apiDocs(api, {title: 'Notes', version: '1.0.0'}), router.get({'/': () => setRedirect('/docs')}))

const {url} = await serve(app)
console.log(`Try the API at ${new URL('/docs', url)}`)
