// The soak server's own account of what began and what ended.
import {getHeader} from 'dx-server'

const pair = () => ({begun: 0, ended: 0})

export const ledger = {
	requests: pair(),
	chains: pair(),
	transactions: pair(),
	streams: pair(),
	'error reports': pair(),
}

export const problems = {count: 0, first: []}

export function noteProblem(text) {
	if (problems.count++ < 10) problems.first.push(text)
}

/** Every request has a token of its own, so the scope must still give the one that was seen earlier. */
export function checkScope(place, token) {
	const found = getHeader('x-token')
	if (found !== token) noteProblem(`In ${place}, the request ${token} saw the scope of ${found}`)
}
