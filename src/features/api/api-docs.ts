import {
	type Chain,
	DxError,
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
import findSwaggerUi from './find-swagger-ui.cjs'
import {openApi} from './openapi.js'
import type {OpenApiOptions} from './openapi-types.js'
import {encodePath} from './paths.js'

/** Options of `apiDocs`. */
export interface ApiDocsOptions extends OpenApiOptions {
	/** The path of the page. The document is at `openapi.json` below it. Default: `/docs`. */
	path?: string
	/** Swagger UI settings as JSON values, such as `{persistAuthorization: true}`. */
	swaggerUi?: Record<string, unknown>
	/** The text of swagger-ui-dist's files by name, for a bundle that runs without that package. */
	swaggerFiles?: {'swagger-ui.css': string; 'swagger-ui-bundle.js': string; [name: string]: string}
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

function fileHandlers(texts: Record<string, string> | undefined): Record<string, Handler<unknown>> {
	if (texts) {
		return Object.fromEntries(
			Object.entries(texts).map(([name, text]) => [`/${name}`, () => setText(text, {type: name.split('.').at(-1)})]),
		)
	}
	const root = findSwaggerUi()
	if (root === undefined) {
		const advice = 'Run: npm install swagger-ui-dist. In a bundle, pass the option swaggerFiles.'
		throw new DxError('DX_MISSING_PEER', `apiDocs() needs the package swagger-ui-dist. ${advice}`)
	}
	return Object.fromEntries(assets.map(name => [`/${name}`, () => setFile(name, {root})]))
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
	const script = startScript(options.swaggerUi)
	const routes: Record<string, Handler<unknown>> = {
		...fileHandlers(options.swaggerFiles),
		'/': () => setHtml(page(options.title), {headers: {'Content-Security-Policy': policy}}),
		'/start.js': () => setText(script, {type: 'js'}),
		'/openapi.json'() {
			// An app that is mounted together with its docs does not know its own prefix.
			const {base} = getMount()
			setJson(base && !document.servers ? {...document, servers: [{url: encodePath(base)}]} : document)
		},
	}
	for (const handler of Object.values(routes)) withDefinition(handler, {hidden: true})
	return router.get(routes, {prefix: options.path ?? '/docs'}) as Chain<never>
}
