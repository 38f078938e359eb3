import {createServer, type IncomingMessage, type ServerResponse} from 'node:http'
import {chain, connectMiddlewares, serve} from 'dx-server'
import {expressApp, expressRouter, fromExpress, toExpress} from 'dx-server/express'
import express, {type ErrorRequestHandler, type RequestHandler} from 'express'
import helmet from 'helmet'

declare const typedForExpress: RequestHandler
declare const errorHandler: ErrorRequestHandler

connectMiddlewares(helmet(), express.json(), typedForExpress, (req, res, next) =>
	next(res.setHeader('a', `${req.url}`)),
)
connectMiddlewares(typedForExpress, errorHandler)
connectMiddlewares((_error: unknown, _req: IncomingMessage, res: ServerResponse, _next: unknown) => res.end())
// @ts-expect-error: a path is for mount()
connectMiddlewares('/api', helmet())

const step = fromExpress(express(), {final: true})
await serve(chain(step), {serverOptions: step.serverOptions})
createServer(step.serverOptions)
// @ts-expect-error: a router is no app
fromExpress(express.Router())

await expressApp(app => app.get('/:id', (req, res) => res.json(req.params.id.length)))
// @ts-expect-error: a router has no settings
await expressRouter(router => router.set('a', 1))

express().use(toExpress(chain())).get('/', toExpress(step))
