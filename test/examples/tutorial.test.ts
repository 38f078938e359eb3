import assert from 'node:assert/strict'
import {test} from 'node:test'
import {testClient} from 'dx-server/testing'

// The tutorial's own tests run first. They also set the variables that the app needs.
await import('../../examples/tutorial/test/app.test.ts')
const {default: step2} = await import('../../examples/tutorial/src/app.step2.ts')
const {default: step4} = await import('../../examples/tutorial/src/app.step4.ts')
const {default: app} = await import('../../examples/tutorial/src/app.ts')

const statusOf = async (client, path, json) => (await client.fetch(path, {json})).status

test('the home page answers at every step', async () => {
	for (const step of [step2, step4, app]) assert.equal(await statusOf(testClient(step), '/'), 200)
})

test('step 2 finds a seat by its path parameter', async () => {
	const client = testClient(step2)
	assert.deepEqual(await (await client.fetch('/seats/2')).json(), {number: 2})
	assert.equal(await statusOf(client, '/seats/9'), 404)
})

test('step 4 validates, and sells a seat once to requests that overlap', async () => {
	const book = seats => statusOf(testClient(step4), '/bookings', {seats})
	assert.equal(await book(['front']), 400)
	assert.deepEqual((await Promise.all([book([3, 9]), book([3]), book([3])])).sort(), [200, 409, 409])
})

test('only the right password logs in, until the logout', async () => {
	const grace = {name: 'grace', password: 'battery staple'}
	assert.equal(await statusOf(testClient(app), '/signup', grace), 204)
	const client = testClient(app)
	assert.equal(await statusOf(client, '/signup', grace), 409)
	assert.equal(await statusOf(client, '/login', {...grace, password: 'a wrong guess'}), 401)
	assert.equal(await statusOf(client, '/login', {...grace, name: 'nobody'}), 401)
	assert.equal(await statusOf(client, '/bookings', {seats: [2]}), 401)
	assert.equal(await statusOf(client, '/login', grace), 204)
	assert.deepEqual(await (await client.fetch('/bookings', {json: {seats: [2]}})).json(), {guest: 'grace', seats: [2]})
	assert.equal(await statusOf(client, '/logout', {}), 204)
	assert.equal(await statusOf(client, '/bookings', {seats: [2]}), 401)
})

test('the readiness check releases its connection', async () => {
	const client = testClient(app)
	for (const path of ['/health/ready', '/health/ready', '/seats']) assert.equal(await statusOf(client, path), 200)
})
