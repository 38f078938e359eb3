import {chain, getHeader, HttpError, makeDxContext, router, serve, setJson} from 'dx-server'

const balances = new Map([['demo', 100]])

/** Made on first use, once per request. A route that never asks needs no account. */
const account = makeDxContext(() => {
	const name = getHeader('x-account')
	if (name === undefined || !balances.has(name)) throw new HttpError(403, 'send the header X-Account: demo')
	return name
})

/** Takes back a request's changes unless it succeeds, as a database transaction would. */
const undoLog = makeDxContext((): (() => void)[] => [], {
	dispose(undos, {ok}) {
		if (!ok) for (const undo of undos.reverse()) undo()
	},
})

// Nothing is passed down: this finds the account and the log by itself.
async function withdraw(amount: number): Promise<number> {
	const [name, undos] = await Promise.all([account(), undoLog()])
	const add = (change: number) => balances.set(name, (balances.get(name) ?? 0) + change)
	add(-amount)
	undos.push(() => add(amount))
	return balances.get(name) ?? 0
}

const app = chain(
	router.get({'/balance': async () => setJson({balance: balances.get(await account())})}),
	router.post({
		async '/withdraw/:amount'({params}) {
			if (!/^\d{1,9}$/.test(params.amount)) throw new HttpError(400, 'the amount must be a whole number')
			const balance = await withdraw(Number(params.amount))
			if (balance < 0) throw new HttpError(409, 'the balance is too low')
			setJson({balance})
		},
	}),
)

const {url} = await serve(app)
console.log(`Try: curl -X POST -H 'X-Account: demo' ${url}/withdraw/30`)
