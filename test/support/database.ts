import {makeDxContext} from 'dx-server'

/**
 * A pool of `size` connections, and the transaction context that the manual has always taught. `rows` are committed,
 * `held` counts the connections in use, and `misuses` lists rows that came through one after its release.
 * `beforeCommit(rows)` can delay or fail a commit.
 */
export function makeDatabase({size = 10, beforeCommit = _rows => {}} = {}) {
	const waiting = []
	const database = {rows: [], misuses: [], held: 0, transaction: undefined, insert}

	async function begin() {
		if (database.held < size) database.held++
		else await new Promise(resolve => waiting.push(resolve))
		const connection = {
			pending: [],
			isReleased: false,
			insert: row => void (connection.isReleased ? database.misuses : connection.pending).push(row),
		}
		return connection
	}
	async function dispose(connection, {status, aborted}) {
		try {
			if (status >= 400 || aborted) return
			await beforeCommit(connection.pending)
			database.rows.push(...connection.pending)
		} finally {
			connection.isReleased = true
			if (waiting.length > 0) waiting.shift()()
			else database.held--
		}
	}
	async function insert(row) {
		;(await database.transaction()).insert(row)
	}
	database.transaction = makeDxContext(begin, {dispose})
	return database
}

export const failingCommit = {beforeCommit: () => Promise.reject(new Error('the commit failed'))}
