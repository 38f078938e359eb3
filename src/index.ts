/**
 * Steps, getters, setters and contexts: all that a server needs.
 *
 * @module dx-server
 */

export {DxError, type ErrorCode, type HeaderValues, HttpError, type HttpErrorOptions} from './base/errors.js'
export {type Chain, chain, type Next, type RoutesOf, type Step} from './core/chain.js'
export {type Context, type ContextOptions, makeDxContext} from './core/context.js'
export {dxServer, dxServer as default} from './core/dx-server.js'
export type {DxServerOptions, MatchedRoute, Outcome, ReplyHead, TrustProxy} from './core/exchange.js'
export {onDone, onError, onHeaders, reportError, type TransformOptions, transformReply} from './core/hooks.js'
export {bindScope, hasRequest, runInScope, runUntil} from './core/inner-scopes.js'
export {notFound} from './core/no-reply.js'
export type {ReplyKind} from './core/reply.js'
export type {BodyOptions} from './parse/body-options.js'
export type {Fields} from './parse/parameters.js'
export {
	type BodyGetter,
	getBodyStream,
	getBuffer,
	getJson,
	getQuery,
	getRaw,
	getText,
	getUrlEncoded,
} from './request/body.js'
export {getIp, getUrl} from './request/client.js'
export {accepts, getHeader, getReq, getRes, getRoute, getShutdownSignal, getSignal} from './request/getters.js'
export {type ValidationIssue, validate} from './request/validate.js'
export {getReply, hasReply, type PendingReply, setTakeover, takeRes} from './response/hand-off.js'
export {getStatus, notModified, setHeader, setStatus, type Validators} from './response/head.js'
export type {ReplyOptions} from './response/record.js'
export {type HtmlSource, setBuffer, setEmpty, setHtml, setJson, setRedirect, setText} from './response/setters.js'
export {type StreamOptions, setNodeStream, setResponse, setWebStream} from './response/streams.js'
export {listRoutes, matchRoute, type RouteInfo, type RouteMatch} from './router/inspect.js'
export {getMount} from './router/location.js'
export {mount, type Router, router} from './router/router.js'
export type {Handler, Params, Route, RouteContext, RouterOptions, RouteType} from './router/types.js'
export * from './seams.js'
export {chainStatic} from './static/chain-static.js'
export type {FileOptions, SendOptions, StaticOptions} from './static/options.js'
export {setFile} from './static/set-file.js'
export {
	type ConnectErrorHandler,
	type ConnectMiddleware,
	connectMiddlewares,
} from './transports/node/connect/middlewares.js'
export type {AnyServer, RunningServer, ServeOptions} from './transports/node/serve/options.js'
export {serve} from './transports/node/serve/serve.js'
