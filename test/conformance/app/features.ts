import {Readable} from 'node:stream'
import {chain, getJson, getSignal, mount, router, setEmpty, setHtml, setJson, setNodeStream, setText} from 'dx-server'
import {endpoint, openApi} from 'dx-server/api'
import {basicAuth, jwtAuth, safeEqual} from 'dx-server/auth'
import {cache} from 'dx-server/cache'
import {createClient} from 'dx-server/client'
import {compress} from 'dx-server/compress'
import {getCookies, setCookie, signedCookies} from 'dx-server/cookies'
import {cors} from 'dx-server/cors'
import {rateLimit, timeout} from 'dx-server/limits'
import {csrf, getNonce, secureHeaders} from 'dx-server/security'
import {makeSession, memoryStore} from 'dx-server/session'
import {inRequest, testClient} from 'dx-server/testing'
import {getFormData, getParts} from 'dx-server/upload'
import {z} from 'zod'
import {getSeen, option, released} from './seen.ts'
import {watch} from './watch.ts'

export const secret = 'a secret of the tests, which guards nothing'
export const longText = 'Some text that compresses well, é. '.repeat(2000)

const signed = signedCookies({secrets: secret})
const user = basicAuth((name, password) => safeEqual(password, 'pässword') && {name})
const claims = jwtAuth({key: secret, algorithms: ['HS256'], issuer: 'tests', audience: 'app'})
const ok = () => setText('ok')

function sessionRoutes(options) {
	const session = makeSession({secrets: secret, ...options})
	return router.post({
		async '/count'() {
			const {data} = await session()
			data.count = (data.count ?? 0) + 1
			setJson(data)
		},
		async '/end'() {
			;(await session()).destroy()
			setEmpty()
		},
	})
}

const api = router.post({
	'/api/:team': endpoint(
		{
			params: z.object({team: z.int()}),
			body: z.object({title: z.string().min(1)}),
			responses: {201: z.object({team: z.int(), title: z.string()})},
		},
		({params, body}) => ({...params, ...body, hidden: true}),
	),
})

const uploads = router.post({
	async '/upload/form'() {
		const form = await getFormData({fileSizeLimit: 1000})
		const file = form.get('file')
		const hex = Buffer.from(await file.arrayBuffer()).toString('hex')
		setJson({caption: form.get('caption'), name: file.name, type: file.type, hex})
	},
	async '/upload/large'() {
		const file = (await getFormData({memoryLimit: 1000})).get('file')
		setJson([file.size, (await file.arrayBuffer()).byteLength, (await new Response(file.stream()).bytes()).length])
	},
	async '/upload/parts'() {
		const parts = []
		for await (const {name, value, stream} of getParts()) {
			parts.push([name, value ?? Buffer.concat(await stream.toArray()).length])
		}
		setJson(parts)
	},
})

async function useTestClient() {
	const client = testClient(features)
	await client.fetch('/session/cookie/count', {method: 'POST'})
	const typed = createClient('http://localhost', {fetch: client.fetch})
	const {status, body} = await typed['POST /api/:team']({params: {team: 7}, body: {title: 'typed'}})
	const compressed = await client.fetch('/compressed/whole', {headers: {'accept-encoding': 'gzip'}})
	setJson({
		session: await (await client.fetch('/session/cookie/count', {method: 'POST'})).json(),
		typed: {status, body},
		isInflated: (await compressed.text()) === longText,
		inRequest: (await inRequest(() => getJson(), {json: {n: 1}})).result,
	})
}

export const features = chain(
	mount('/session/cookie', sessionRoutes({})),
	mount('/session/store', sessionRoutes({store: memoryStore()})),
	mount('/cors', cors({origin: 'https://app.test', credentials: true}), ok),
	mount('/csrf', csrf(), ok),
	mount(
		'/compressed',
		compress(),
		router.get({
			'/whole': () => setText(longText),
			'/stream': () => setNodeStream(Readable.from([longText.slice(0, 999), longText.slice(999)]), {type: 'txt'}),
		}),
	),
	api,
	uploads,
	router.get({
		'/cookies'() {
			setCookie('theme', 'dark é')
			signed.set('plan', 'trial')
			setJson({theme: getCookies().theme, plan: signed.get('plan')})
		},
		'/basic': async () => setJson(await user()),
		'/jwt': async () => setJson({sub: (await claims()).sub}),
		'/secure': [secureHeaders(), () => setHtml(getNonce())],
		'/limited': [rateLimit({limit: 2, window: 600_000, name: 'few', key: () => option('id')}), ok],
		'/timeout': [watch, timeout(20), () => new Promise(resolve => getSignal().addEventListener('abort', resolve))],
		'/cached': [
			next => {
				getSeen().log.push('arrived')
				return next()
			},
			cache({ttl: 600_000}),
			async () => {
				const run = ++getSeen().made
				await released()
				setJson({run})
			},
		],
		'/openapi': async () => setJson(await openApi(api, {title: 'Conformance', version: '1'})),
		'/test-client': useTestClient,
	}),
)
