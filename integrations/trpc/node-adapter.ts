import {createHTTPHandler} from '@trpc/server/adapters/standalone'
import {connectMiddlewares, mount, serve} from 'dx-server'
import {appRouter} from './router.ts'

const trpc = connectMiddlewares(createHTTPHandler({router: appRouter}))

console.log((await serve(mount('/trpc', trpc))).url)
