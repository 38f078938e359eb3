import {createHash} from 'node:crypto'
import * as dx from 'dx-server'
import {getSeen, released} from './seen.ts'

const {chain, mount, router, setJson} = dx
const showParams = ({params}) => setJson(params)
const getters = {json: dx.getJson, form: dx.getUrlEncoded, text: dx.getText, raw: dx.getRaw, buffer: dx.getBuffer}

export const requests = chain(
	router.all({
		'/request{/*rest}': async () =>
			setJson({
				method: dx.getMethod(),
				target: dx.getTarget(),
				query: await dx.getQuery(),
				url: dx.getUrl().href,
				hasBody: dx.hasBody(),
			}),
	}),
	router.get({
		'/ip': () => setJson({ip: dx.getIp()}),
		'/headers'() {
			const sent = dx.getHeader('X-Sent')
			const headers = dx.getHeaders()
			headers['x-sent'] = 'changed'
			delete headers['x-dropped']
			setJson({sent, listed: headers['x-kept'], changed: dx.getHeader('x-sent'), dropped: dx.getHeader('x-dropped')})
		},
		'/notes/:id': showParams,
		'/tree/*path': showParams,
		'/v6/number/:id(\\d+)': showParams,
		'/v6/optional/:id?': showParams,
		'/v6/rest/(.*)': showParams,
	}),
	mount(
		'/teams/:team',
		router.get({'/members/:name': ({params}) => setJson({params, ...dx.getMount(), route: dx.getRoute().pattern})}),
	),
	router.post({
		async '/body/:getter'({params}) {
			const value = await getters[params.getter]()
			setJson(Buffer.isBuffer(value) ? {hex: value.toString('hex')} : {value})
		},
		async '/body-twice'() {
			setJson([await dx.getJson(), String(await dx.getBuffer())])
		},
		async '/body-stream'() {
			const hash = createHash('sha256')
			for await (const chunk of dx.getBodyStream({bodyLimit: '2mb'})) hash.update(chunk)
			dx.setText(hash.digest('hex'))
		},
		async '/body-later'() {
			const body = dx.getBodyStream({bodyLimit: '1gb'})
			let length = 0
			for await (const chunk of body) {
				getSeen().made = 1
				await released()
				length += chunk.length
			}
			setJson({length})
		},
		'/body-echo': () => dx.setNodeStream(dx.getBodyStream(), {type: 'text/plain'}),
	}),
)
