// The tests that Jest and Vitest both run. `load` is the runner's own way to load a subpath.
const {createHmac, generateKeyPairSync, sign} = require('node:crypto')
const {join} = require('node:path')
const names = require('./exports.json')

const secret = 'a secret of thirty-two characters or more'
const encode = value => Buffer.from(JSON.stringify(value)).toString('base64url')

function token(alg, signature) {
	const signed = `${encode({alg})}.${encode({sub: 'ada', exp: 2 ** 32})}`
	return `Bearer ${signed}.${signature(Buffer.from(signed)).toString('base64url')}`
}

module.exports = ({test, expect}, load) => {
	const dx = {}

	test('every subpath has its names', async () => {
		for (const subpath of Object.keys(names)) {
			const exported = await load(subpath)
			expect(Object.keys(exported).sort()).toEqual(names[subpath])
			Object.assign(dx, exported)
		}
		expect(dx.setText).toBe(require('dx-server').setText)
	}, 120_000)

	test('JWT', async () => {
		const {publicKey, privateKey} = generateKeyPairSync('ed25519')
		const signed = token('EdDSA', bytes => sign(null, bytes, privateKey))
		for (const [options, authorization] of [
			[
				{key: secret, algorithms: ['HS256']},
				token('HS256', bytes => createHmac('sha256', secret).update(bytes).digest()),
			],
			[{key: publicKey, algorithms: ['EdDSA']}, signed],
			[{jwks: {keys: [publicKey.export({format: 'jwk'})]}, algorithms: ['EdDSA']}, signed],
		]) {
			const claims = dx.jwtAuth({...options, issuer: false, audience: false})
			const client = dx.testClient(async () => dx.setText((await claims()).sub))
			expect(await (await client.fetch('/', {headers: {authorization}})).text()).toBe('ada')
			expect((await client.fetch('/', {headers: {authorization: authorization.slice(0, -4)}})).status).toBe(401)
		}
	})

	test('uploads', async () => {
		const body = new FormData()
		body.set('photo', new File(['pixels'], 'photo.txt'))
		const {result} = await dx.inRequest(async () => (await dx.getFormData()).get('photo').text(), {body})
		expect(result).toBe('pixels')
	})

	test('sessions', async () => {
		for (const store of [undefined, dx.memoryStore()]) {
			const session = dx.makeSession({secrets: [secret], store})
			const client = dx.testClient(async () => {
				const {data} = await session()
				data.visits = (data.visits ?? 0) + 1
				dx.setJson(data.visits)
			})
			await client.fetch('/')
			expect(await (await client.fetch('/')).json()).toBe(2)
		}
	})

	test('a server with file routes, files and optional packages', async () => {
		const app = dx.chain(
			dx.logger({level: 'silent'}),
			dx.secureHeaders(),
			dx.compress(),
			await dx.fileRoutes(join(__dirname, 'routes')),
			dx.apiDocs(dx.router.get({}), {title: 'Notes', version: '1'}),
			await dx.expressApp(app => app.get('/express', (_req, res) => res.send('Express'))),
		)
		const {url, close} = await dx.serve(app, {port: 0, host: '127.0.0.1'})
		const textOf = async path => (await fetch(url + path)).text()
		try {
			expect(await textOf('/query?a[b]=1')).toBe('{"a":{"b":"1"}}')
			expect(await textOf('/docs/swagger-ui.css')).toContain('.swagger-ui')
			expect(await textOf('/express')).toBe('Express')
		} finally {
			await close()
		}
	}, 120_000)
}
