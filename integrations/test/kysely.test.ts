import assert from 'node:assert/strict'
import {test} from 'node:test'
import {forAllUsers, startDatabase, startProgram} from './support.ts'

test('a transaction of Kysely commits or rolls back with its request', async t => {
	const database = await startDatabase(t)
	if (!database) return
	const server = await startProgram(t, 'kysely', database.env)
	const book = async (...seats) => (await server.request('/seats', {json: seats})).status
	const booked = async () => (await server.request('/seats')).json.map(({seat}) => seat)

	assert.deepEqual([await book(1, 2), await book(3, 2), await booked()], [204, 409, [1, 2]])
	assert.deepEqual((await forAllUsers(() => book(4))).sort(), [204, ...Array(11).fill(409)])

	await database.query(`create table halls (seat integer primary key);
		alter table seats add foreign key (seat) references halls initially deferred not valid`)
	assert.deepEqual(await forAllUsers(() => book(5)), Array(12).fill(500), 'a commit that fails is a 500')
	assert.deepEqual(await booked(), [1, 2, 4])
})
