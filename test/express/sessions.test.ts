import assert from 'node:assert/strict'
import {test} from 'node:test'
import {chain, getHeader, getReq, router, setJson} from 'dx-server'
import session from 'express-session'
import {Passport} from 'passport'
import {Strategy} from 'passport-local'
import {start} from '../support/server.ts'
import {eachTransport} from '../support/transports.ts'
import {eachHost} from './hosts.ts'
import {express5, makePool, makeTransaction} from './support.ts'

const sessions = store => session({secret: 'for tests', resave: false, saveUninitialized: false, store})
const cookieOf = reply => reply.headers['set-cookie'][0].split(';')[0]

function count() {
	const {session} = getReq()
	session.count = (session.count ?? 0) + 1
	setJson([session.count, getHeader('x-user') ?? null])
}

function declare(host, options) {
	test('express-session saves what a later step changed, and a pooled store keeps users apart', async t => {
		const store = new session.MemoryStore()
		const pool = makePool(2)
		const get = store.get.bind(store)
		store.get = (id, callback) => pool(() => get(id, callback))
		const {transaction, outcomes} = makeTransaction()
		const server = await start(t, chain(transaction.chain(), host(sessions(store)), count), options)
		async function visitTwice(user) {
			const cookie = cookieOf(await server.request())
			return (await server.request('/', {headers: {cookie, 'x-user': user}})).json
		}
		assert.deepEqual((await Promise.all(['a', 'b'].map(visitTwice))).flat(), [2, 'a', 2, 'b'])
		assert.deepEqual([outcomes.length, server.errors], [4, []])
	})

	test('a failed commit is no whole 200, though express-session writes ahead of its save', async t => {
		const {transaction} = makeTransaction(() => assert.fail('no commit'))
		const write = (req, res) => res.end(String(Object.assign(req.session, {count: 1}).count * 100))
		const server = await start(t, chain(transaction.chain(), host(sessions(), write)), options)
		assert.match(
			String(
				await server.request().then(
					reply => reply.status,
					() => 'cut',
				),
			),
			/^(?:500|cut)$/,
		)
	})

	test('passport signs in, and a later step sees req.user', async t => {
		const passport = new Passport().use(new Strategy((name, password, done) => done(null, password === 'ok' && {name})))
		passport.serializeUser((user, done) => done(null, user.name))
		passport.deserializeUser((name, done) => done(null, {name}))
		const app = chain(
			host(sessions(), passport.session()),
			router.post({'/login': [host(express5.json(), passport.authenticate('local')), ({next}) => next()]}),
			() => setJson(getReq().user ?? null),
		)
		const server = await start(t, app, options)
		assert.equal((await server.request('/login', {json: {username: 'ann', password: 'no'}})).status, 401)
		const cookie = cookieOf(await server.request('/login', {json: {username: 'ann', password: 'ok'}}))
		assert.deepEqual((await server.request('/', {headers: {cookie}})).json, {name: 'ann'})
		assert.equal((await server.request()).json, null)
	})
}

eachHost(host => eachTransport(options => declare(host, options), ['HTTP/1.1', 'HTTP/2']))
