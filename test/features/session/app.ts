import {Readable} from 'node:stream'
import {chain, getQuery, router, setEmpty, setJson, setNodeStream} from 'dx-server'
import {makeSession} from 'dx-server/session'
import {start} from '../../support/server.ts'
import {secret} from '../cookies/jar.ts'

/** Routes that do each thing to a session. All but `/plain` answer with its id and data. */
export function sessionRoutes(session) {
	const after = change => async () => {
		const current = await session()
		change(current, await getQuery())
		const shown = {id: current.id, data: current.data}
		if ((await getQuery()).stream) setNodeStream(Readable.from([JSON.stringify(shown)]))
		else setJson(shown)
	}
	return router.get({
		'/plain': () => setEmpty(),
		'/read': after(() => {}),
		'/write': after(({data}, {stream: _, ...fields}) => Object.assign(data, fields)),
		'/login': after(({data, regenerate}, {user}) => {
			regenerate()
			data.user = user
		}),
		'/logout': after(({destroy}) => destroy()),
	})
}

/** Serves `sessionRoutes`, and before them the GET routes that `more` makes from the session. */
export async function startSessions(t, options = {}, more = _session => ({}), serveOptions = {}) {
	const session = makeSession({secrets: [secret], ...options})
	return start(t, chain(router.get(more(session)), sessionRoutes(session)), serveOptions)
}

/** A store with only the three methods that are required, which lists its `calls` and fails those in `broken`. */
export function plainStore() {
	const records = new Map()
	const store = {records, calls: [], broken: []}
	for (const method of ['get', 'set', 'delete']) {
		store[method] = async (id, record) => {
			store.calls.push(method)
			if (store.broken.includes(method)) throw new Error('the store is broken')
			return records[method](id, record)
		}
	}
	return store
}
