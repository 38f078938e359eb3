// Uses each optional package, and prints what came of it.
import {once} from 'node:events'
import {get} from 'node:http'
import {chain, router, serve} from 'dx-server'
import {apiDocs, endpoint, openApi} from 'dx-server/api'
import {expressApp} from 'dx-server/express'
import {getLog, logger} from 'dx-server/log'
import {metrics} from 'dx-server/metrics'
import {testClient} from 'dx-server/testing'
import {getSpan, tracing} from 'dx-server/tracing'
import {setWebSocket, webSockets} from 'dx-server/websocket'
import * as v from 'valibot'
import handler from './handler.cjs'

const info = {title: 'Notes', version: '1'}
const textOf = async (app, path = '/') => (await testClient(app).fetch(path)).text()
const answer = read => () => handler.setText(String(read()))

const uses = {
	query: () => textOf(handler.echoQuery, '/?a[b]=1'),
	pino: () =>
		textOf(
			chain(
				logger({level: 'fatal'}),
				answer(() => getLog().level),
			),
		),
	'prom-client': async () => /^# HELP/.test(await textOf(metrics(), '/metrics')),
	'@opentelemetry/api': () =>
		textOf(
			chain(
				tracing(),
				answer(() => getSpan().isRecording()),
			),
		),
	express: async () => textOf(await expressApp(app => app.get('/', (_req, res) => res.send('Express')))),
	'@valibot/to-json-schema': () => {
		const app = router.get({'/': endpoint({query: v.object({size: v.pipe(v.number(), v.minValue(3))})}, () => {})})
		return openApi(app, info).paths['/'].get.parameters[0].schema.minimum
	},
	'swagger-ui-dist': async () =>
		(await textOf(apiDocs(router.get({}), info), '/docs/swagger-ui.css')).includes('.swagger-ui'),
	async ws() {
		const options = {port: 0, host: '127.0.0.1', upgrade: webSockets()}
		const {url, close} = await serve(() => setWebSocket(() => {}), options)
		const key = {'sec-websocket-version': 13, 'sec-websocket-key': `${'A'.repeat(22)}==`}
		const [res, socket] = await once(
			get(url, {headers: {connection: 'upgrade', upgrade: 'websocket', ...key}}),
			'upgrade',
		)
		socket.destroy()
		await close()
		return res.statusCode
	},
}

async function main() {
	const results = {}
	for (const [name, use] of Object.entries(uses)) {
		try {
			results[name] = await use()
		} catch (error) {
			results[name] = `${error.code}: ${error.message}`
		}
	}
	console.log(JSON.stringify(results))
}
main()
