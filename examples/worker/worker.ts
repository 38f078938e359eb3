// In this folder, after `npm install` in the repository: npx wrangler dev
import {getIp, router, setJson, waitUntil} from 'dx-server'
import {getEnv, toFetch} from 'dx-server/fetch'

interface Env {
	GREETING: string
	VISITS: {get(key: string): Promise<string | null>; put(key: string, value: string): Promise<void>}
}

const app = router.get({
	async '/hello/:name'({params: {name}}) {
		const {GREETING, VISITS} = getEnv<Env>()
		const lastVisit = await VISITS.get(name)
		// The client does not wait for this write.
		waitUntil(VISITS.put(name, new Date().toISOString()))
		setJson({text: `${GREETING}, ${name}`, lastVisit, from: getIp()})
	},
})

export default {fetch: toFetch(app)}
