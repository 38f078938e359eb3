import {fetchRequestHandler} from '@trpc/server/adapters/fetch'
import {mount, serve} from 'dx-server'
import {fromFetch} from 'dx-server/fetch'
import {appRouter} from './router.ts'

const trpc = fromFetch(req => fetchRequestHandler({req, router: appRouter, endpoint: '/'}))

console.log((await serve(mount('/trpc', trpc))).url)
