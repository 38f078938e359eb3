// Sessions and cookies follow the verdict.
import assert from 'node:assert/strict'
import {describe, test} from 'node:test'
import {
	appendHeader,
	chain,
	HttpError,
	makeDxContext,
	router,
	setEmpty,
	setJson,
	setNodeStream,
	setRedirect,
	setResponse,
} from 'dx-server'
import {deleteCookie, setCookie, signedCookies} from 'dx-server/cookies'
import {fromExpress} from 'dx-server/express'
import {timeout} from 'dx-server/limits'
import {makeSession} from 'dx-server/session'
import express from 'express'
import {cookiesOf, makeVisitor, secret} from '../features/cookies/jar.ts'
import {plainStore, sessionRoutes} from '../features/session/app.ts'
import {failingCommit, makeDatabase} from '../support/database.ts'
import {start} from '../support/server.ts'
import {deferred, turns, until} from '../support/wait.ts'

const namesOf = reply => cookiesOf(reply).map(cookie => cookie.name)

async function* slowly(...parts) {
	for (const part of parts) yield await turns(3).then(() => part)
}

for (const [kind, makeStore] of Object.entries({'in a cookie': () => undefined, 'in a store': plainStore})) {
	describe(`a session ${kind}`, () => {
		/** A visitor with a cart makes one request to `steps`. Gives its response and the session's data afterwards. */
		async function visitWith(t, stepsFor) {
			const store = makeStore()
			const session = makeSession({secrets: secret, store})
			const server = await start(t, chain(router.get({'/': stepsFor(session, store)}), sessionRoutes(session)))
			const visit = makeVisitor()
			await visit(server, '/write?cart=book')
			const {status} = await visit(server, '/')
			const {data} = (await visit(server, '/read')).json
			if (store) assert.equal(store.records.size, Object.keys(data).length > 0 ? 1 : 0)
			return {status, data, errors: server.errors.map(error => error.code ?? error.message)}
		}
		async function logIn(session) {
			const {data, regenerate} = await session()
			data.user = 7
			regenerate()
			data.role = 'member'
		}

		test('keeps no login of a request that is refused', async t => {
			for (const refuse of [() => setEmpty({status: 422}), () => Promise.reject(new HttpError(422))]) {
				const {status, data} = await visitWith(t, session => () => logIn(session).then(refuse))
				assert.deepEqual([status, data], [422, {cart: 'book'}])
			}
		})

		test("keeps what a catch adds, and of the handler's changes those that the verdict allows", async t => {
			const rescue = (session, answer) => async next => {
				const {data} = await session()
				await next().catch(() => answer(Object.assign(data, {flash: 'sorry'})))
			}
			const browse = async session => Object.assign((await session()).data, {seen: 1})
			const [redirect, errorPage] = [() => setRedirect('/form', 303), () => setEmpty({status: 500})]
			for (const [work, answer, kept] of [
				[logIn, redirect, {}],
				[browse, redirect, {seen: 1}],
				[browse, errorPage, {}],
			]) {
				const {data} = await visitWith(t, session => [rescue(session, answer), () => work(session).then(assert.fail)])
				assert.deepEqual(data, {cart: 'book', flash: 'sorry', ...kept})
			}
		})

		test('keeps the flash message of a catch that is the first to load it', async t => {
			const rescue = session => next =>
				next().catch(async () => {
					;(await session()).data.flash = 'sorry'
					setEmpty({status: 500})
				})
			const {data} = await visitWith(t, session => [rescue(session), async () => assert.fail()])
			assert.deepEqual(data, {cart: 'book', flash: 'sorry'})
		})

		test('tells a handler that has timed out from the catch, though both hold the same data', async t => {
			const [caught, tried] = [deferred(), deferred()]
			const rescue = session => async next => {
				const {data} = await session()
				await next().catch(() => caught.resolve() ?? tried.promise)
				data.flash = 'too slow'
				setRedirect('/form', 303)
			}
			const slow = session => async () => {
				const current = await session()
				const {data} = current
				await caught.promise
				const changes = [
					() => Object.assign(data, {user: 7}),
					() => Object.assign(data, {cart: ''}),
					() => Object.assign(current, {data: {}}),
					current.regenerate,
				]
				tried.resolve(Promise.allSettled(changes.map(async change => change())))
			}
			const {data} = await visitWith(t, session => [rescue(session), timeout(5), slow(session)])
			assert.deepEqual(data, {cart: 'book', flash: 'too slow'})
			assert.deepEqual(
				(await tried.promise).map(({reason}) => reason?.code),
				Array(4).fill('DX_SESSION_LATE'),
			)
		})

		test('takes back all but a logout if the commit fails, whichever was loaded first', async t => {
			const {transaction} = makeDatabase(failingCommit)
			const change = async session => Object.assign((await session()).data, {cart: 'empty', paid: true})
			const logOut = async session => (await session()).destroy()
			for (const [work, data] of [
				[logIn, {cart: 'book'}],
				[change, {cart: 'book'}],
				[logOut, {}],
			]) {
				for (const order of [steps => steps, steps => steps.reverse()]) {
					const result = await visitWith(t, session => [
						...order([session.chain(), transaction.chain()]),
						() => work(session).then(() => setEmpty()),
					])
					assert.deepEqual(result, {status: 500, data, errors: ['the commit failed']})
				}
			}
		})

		test('holds a stream that logs in until its commit, up to a limit', async t => {
			for (const [options, parts, status, errors] of [
				[{}, ['a', 'b'], 200, []],
				[failingCommit, ['a', 'b'], 500, ['the commit failed']],
				[{}, ['a', 'b'.repeat(2 ** 20), 'c'], 500, ['DX_UNCOMMITTED']],
			]) {
				const {transaction} = makeDatabase(options)
				const result = await visitWith(t, session => [
					transaction.chain(),
					() => logIn(session).then(() => setNodeStream(slowly(...parts))),
				])
				assert.deepEqual(
					[result.status, result.errors, result.data.user],
					[status, errors, status === 200 ? 7 : undefined],
				)
			}
		})

		test('that cannot be saved rolls the transaction back', async t => {
			const database = makeDatabase()
			const {status} = await visitWith(t, (session, store) => async () => {
				;(await session()).data.large = 'x'.repeat(5000)
				await database.insert('row')
				if (store) store.broken = ['set']
				setEmpty()
			})
			assert.deepEqual([status, database.rows], [makeStore() ? 503 : 500, []])
		})

		test('still takes a change from a dispose', async t => {
			const {data} = await visitWith(t, session => {
				const flash = makeDxContext(session, {dispose: current => Object.assign(current.data, {flash: 'saved'})})
				return [flash.chain(), () => setEmpty()]
			})
			assert.deepEqual(data, {cart: 'book', flash: 'saved'})
		})

		test("throws at a change after its save, and leaves the app's own objects alone", async t => {
			const shared = {items: []}
			let held
			await visitWith(t, session => async () => {
				held = await session()
				held.data.defaults = shared
				setEmpty()
			})
			assert.throws(() => Object.assign(held.data, {late: true}), TypeError)
			assert.throws(() => held.data.defaults.items.push(1), TypeError)
			assert.throws(() => Object.assign(held, {data: {}}), TypeError)
			assert.equal(shared.items.push(1), 1)
		})
	})
}

test('a request that fails while its session is loading still rolls back', async t => {
	const database = makeDatabase()
	const store = plainStore()
	const session = makeSession({secrets: secret, store})
	const fail = () => Promise.all([session(), database.insert('half').then(assert.fail)])
	const server = await start(t, chain(sessionRoutes(session), fail))
	const visit = makeVisitor()
	await visit(server, '/write?a=1')
	const loaded = deferred()
	store.get = () => loaded.promise
	assert.equal((await visit(server, '/')).status, 500)
	loaded.resolve()
	await until(() => database.held === 0)
})

test('a logout holds if the store uses the transaction, and its commit fails', async t => {
	let commits = 0
	const {transaction, insert, rows} = makeDatabase({beforeCommit: () => assert.ok(commits++ > 0)})
	const session = makeSession({secrets: secret, store: {...plainStore(), delete: () => insert('deleted')}})
	const server = await start(
		t,
		chain(router.get({'/logout': [transaction.chain(), ({next}) => next()]}), sessionRoutes(session)),
	)
	const visit = makeVisitor()
	await visit(server, '/write?a=1')
	assert.deepEqual([(await visit(server, '/logout')).status, rows], [500, ['deleted']])
})

test('a failure takes back new cookies, but not a removal, a cookie of the catch or one from upstream', async t => {
	const signed = signedCookies({secrets: secret})
	function setCookies(next) {
		signed.set('user', '7')
		appendHeader('Set-Cookie', 'raw=1')
		deleteCookie('old')
		return next()
	}
	const rescue = next => next().catch(() => setJson('sorry', {status: 500}, setCookie('flash', 'sorry')))
	const upstream = () => setResponse(new Response('', {status: 503, headers: {'Set-Cookie': 'route=b'}}))
	for (const [names, ...steps] of [
		[['user', 'raw', 'old'], setCookies, () => setEmpty({status: 422})],
		[['old'], setCookies, () => setEmpty({status: 503})],
		[['old'], setCookies, makeDatabase(failingCommit).transaction.chain(), () => setEmpty()],
		[['old'], timeout(5), setCookies, () => new Promise(() => {})],
		[['old', 'flash'], rescue, setCookies, async () => assert.fail()],
		[
			[],
			makeDatabase().transaction.chain(),
			fromExpress(express().use((_req, res) => res.cookie('user', '7').sendStatus(500))),
		],
		[['old', 'route'], setCookies, upstream],
	]) {
		assert.deepEqual(namesOf(await (await start(t, chain(...steps))).request()), names)
	}
})
