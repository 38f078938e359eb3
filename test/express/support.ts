import {describe} from 'node:test'
import {makeDxContext} from 'dx-server'
import express5 from 'express'
import express4 from 'express4'

export {express4, express5}

/** Declares the same tests once for each version of Express. */
export function eachExpress(declare) {
	describe('Express 4', () => declare(express4, 4))
	describe('Express 5', () => declare(express5, 5))
}

/** Calls back as a connection pool does: only when `size` callers wait, and then all in the scope of the last. */
export function makePool(size) {
	const waiting = []
	return callback => {
		if (waiting.push(callback) === size) setImmediate(() => waiting.splice(0).map(waiter => waiter()))
	}
}

/** A context like a transaction. `outcomes` collects what its dispose saw, and `commit` runs there. */
export function makeTransaction(commit = () => {}) {
	const outcomes = []
	const transaction = makeDxContext(() => ({}), {
		async dispose(_value, outcome) {
			outcomes.push(outcome)
			await commit()
		},
	})
	return {transaction, outcomes}
}
