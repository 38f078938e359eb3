import {requirePeer} from '../../helpers/index.js'
import {
	type Chain,
	getMount,
	getUrl,
	type Handler,
	router,
	type Step,
	setFile,
	setHtml,
	setJson,
	setText,
} from '../../index.js'
import {html} from '../view/index.js'
import {withDefinition} from './definition.js'
import {openApi} from './openapi.js'
import type {OpenApiOptions} from './openapi-types.js'
import {encodePath} from './paths.js'

/** Options of `apiDocs`. */
export interface ApiDocsOptions extends OpenApiOptions {
	/** Where the page is. The document is at `openapi.json` below it. Default: `/docs`. */
	path?: string
	/** Settings of Swagger UI that JSON can hold, such as `{persistAuthorization: true}`. */
	swaggerUi?: Record<string, unknown>
}

const assets = [
	'swagger-ui.css',
	'swagger-ui-bundle.js',
	'favicon-32x32.png',
	'oauth2-redirect.html',
	'oauth2-redirect.js',
]

// Takes the place of the app's policy, which may forbid what Swagger UI needs. Calls may go to any of `servers`.
const policy = [
	"default-src 'self'",
	"style-src 'self' 'unsafe-inline'",
	"img-src 'self' data: blob:",
	'connect-src *',
	"base-uri 'none'",
	"frame-ancestors 'self'",
].join('; ')

function page(title: string) {
	// Relative links also work behind a proxy that adds a prefix.
	const last = getUrl().pathname.split('/').at(-1)
	const folder = last ? `./${last}/` : './'
	return html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<link rel="icon" href="${folder}favicon-32x32.png">
<link rel="stylesheet" href="${folder}swagger-ui.css">
<body style="margin: 0">
<div id="docs"></div>
<script src="${folder}swagger-ui-bundle.js"></script>
<script src="${folder}start.js"></script>
</html>
`
}

function startScript(settings: object | undefined): string {
	return `SwaggerUIBundle({
	url: new URL('openapi.json', document.currentScript.src).pathname,
	oauth2RedirectUrl: new URL('oauth2-redirect.html', document.currentScript.src).href,
	...${JSON.stringify({dom_id: '#docs', deepLinking: true, validatorUrl: null, ...settings})},
})
`
}

/**
 * Serves the OpenAPI document of `app`, and a Swagger UI page that loads nothing from other hosts.
 * Needs the package swagger-ui-dist.
 *
 * @example
 * const app = chain(api, apiDocs(api, {title: 'Notes', version: '1.0.0'}))
 */
export function apiDocs(app: Step, options: ApiDocsOptions): Chain<never> {
	const document = openApi(app, options)
	const root = requirePeer<() => string>('swagger-ui-dist', 'apiDocs()', 'swagger-ui-dist/absolute-path.js')()
	const script = startScript(options.swaggerUi)
	const routes: Record<string, Handler<unknown>> = {
		'/': () => setHtml(page(options.title), {headers: {'Content-Security-Policy': policy}}),
		'/start.js': () => setText(script, {type: 'js'}),
		'/openapi.json'() {
			// An app that is mounted together with its docs does not know its own prefix.
			const {base} = getMount()
			setJson(base && !document.servers ? {...document, servers: [{url: encodePath(base)}]} : document)
		},
	}
	for (const name of assets) routes[`/${name}`] = () => setFile(name, {root})
	for (const handler of Object.values(routes)) withDefinition(handler, {hidden: true})
	return router.get(routes, {prefix: options.path ?? '/docs'}) as Chain<never>
}
