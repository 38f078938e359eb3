// Times each kind of input at two sizes, with the limits lifted, and prints the milliseconds as JSON.
import {Agent, request} from 'node:http'
import * as dx from 'dx-server'
import {compress} from 'dx-server/compress'
import {getCookies} from 'dx-server/cookies'
import {getFormData} from 'dx-server/upload'

const patterns = [
	...['/:a/:b', '/*rest/end', '/*a/x/*b/end', '/:a-:b.:c/end', '/a{/:b}{/:c}/end'],
	...['/:a?/:b?/end', '/:rest*/end', '/:a(\\d+)/end', '/(.*)/end', '/:a+/end'],
]
const get = (path, headers) => ({path, headers})
const post = (type, body) => ({path: '/read', method: 'POST', headers: {'content-type': type}, body})
const list = (count, item) => Array.from({length: count}, (_, index) => item(index))
const query = pair => count => get(`/read?${list(count, pair).join('&')}`)
const part = disposition => `--b\r\nContent-Disposition: form-data; ${disposition}\r\n\r\na\r\n`
const multipart = text => count => post('multipart/form-data; boundary=b', `${text.repeat(count / 4)}--b--\r\n`)

const inputs = {
	'a path of many segments': count => get('/a/x'.repeat(count)),
	'a path of one segment': count => get(`/${'a-b.'.repeat(count)}/y`),
	'a path of escapes': count => get('/%61%2F.'.repeat(count)),
	'a query of flat keys': query(index => `key${index}=a`),
	'a query of one repeated key': query(() => 'tag=a'),
	'a query of one list': query(() => 'tag[]=a'),
	'a query of nested keys': query(index => `rows[${index}][name]=a`),
	cookies: count => get('/read', {cookie: list(count, index => `name${index}=a%20b`).join('; ')}),
	Accept: count => get('/read', {accept: list(count, index => `text/x-${index};q=0.5`).join(', ')}),
	'Accept-Encoding': count => get('/read', {'accept-encoding': list(count, index => `x${index};q=0.5`).join(', ')}),
	'X-Forwarded-For': count => get('/read', {'x-forwarded-for': list(count, () => '10.0.0.1').join(', ')}),
	'deep JSON': count => post('application/json', '{"proto":'.repeat(count) + 1 + '}'.repeat(count)),
	'wide JSON': count => post('application/json', JSON.stringify(list(count, id => ({id, proto: []})))),
	'multipart fields': multipart(part('name="a"')),
	'multipart files': multipart(part('name="a"; filename="a"')),
}

const none = Number.MAX_SAFE_INTEGER
async function read() {
	await dx.getQuery({parameterLimit: none})
	await dx.getJson({bodyLimit: none, jsonDepthLimit: none})
	if (dx.getHeader('content-type')?.startsWith('multipart/')) {
		await getFormData({fieldCountLimit: none, fileCountLimit: none})
	}
	dx.setText(JSON.stringify([Object.keys(getCookies()).length, dx.accepts('json', 'html'), dx.getIp()]).padEnd(2000))
}

const app = dx.chain(
	compress(),
	dx.router.all({'/read': read}),
	dx.router.get(Object.fromEntries(patterns.map(pattern => [`${pattern}/never`, dx.setEmpty]))),
	() => dx.setEmpty(),
)
const options = {port: 0, host: '127.0.0.1', trustProxy: true, serverOptions: {maxHeaderSize: 10_000_000}}
const {url, close} = await dx.serve(app, options)
const agent = new Agent({keepAlive: true})

function timeOnce({body, ...sent}) {
	const start = performance.now()
	return new Promise((resolve, reject) => {
		request(url, {...sent, agent}, res => {
			if (res.statusCode >= 300) reject(new Error(`${sent.path.slice(0, 40)} gave ${res.statusCode}`))
			res.resume().on('end', () => resolve(performance.now() - start))
		}).end(body)
	})
}

/** The quickest of several tries, which is the one that met the least noise. */
async function time(sent) {
	let least = Number.POSITIVE_INFINITY
	for (let tries = 0; tries < 9; tries++) least = Math.min(least, await timeOnce(sent))
	return least
}

const results = []
for (const [name, make] of Object.entries(inputs)) {
	const large = await time(make(10_000))
	results.push({name, small: await time(make(1000)), large})
}
agent.destroy()
await close()
console.log(JSON.stringify(results))
