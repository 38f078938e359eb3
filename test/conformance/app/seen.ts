// What the app observes, by the `id` in a request's query. It is plain data, since the requests of a Worker may share
// no promise, timer or signal.
import {chain, getTarget, onError, perRequest, router, setEmpty, setJson} from 'dx-server'

const records = new Map()

/** A parameter of the query, read without a context, so that a request may have none. */
export const option = name => new URLSearchParams(getTarget().split('?')[1]).get(name)

export const nothingSeen = () => ({disposed: [], done: [], errors: [], log: [], aborts: 0, destroyed: 0, made: 0})

const getRecord = perRequest(() => {
	const id = option('id')
	if (!records.has(id)) records.set(id, {seen: nothingSeen(), isReleased: false})
	return records.get(id)
})

export const getSeen = () => getRecord().seen

export const everythingSeen = () => Object.fromEntries([...records].map(([id, {seen}]) => [id, seen]))

export const pause = () => new Promise(resolve => setTimeout(resolve, 5))

/** Gives a function that waits until the test releases this id. It gives up later than the test would. */
export function getGate() {
	const record = getRecord()
	return async () => {
		for (let turn = 0; !record.isReleased && turn < 4000; turn++) await pause()
	}
}

export const released = () => getGate()()

export const observer = chain(
	next => {
		const {errors} = getSeen()
		onError(error => errors.push(error.code ?? error.message))
		return next()
	},
	router.get({
		'/seen': () => setJson(getSeen()),
		'/release'() {
			getRecord().isReleased = true
			setEmpty()
		},
	}),
)
