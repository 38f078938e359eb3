import {subscribe} from 'node:diagnostics_channel'
import * as Sentry from '@sentry/node'
import {chain, getHeader, getMethod, getRoute, makeDxContext, router, serve, setJson} from 'dx-server'

const user = makeDxContext(() => getHeader('x-user') ?? 'guest')

Sentry.init({
	dsn: process.env.SENTRY_DSN,
	tracesSampleRate: 1,
	beforeSend: event => ({...event, user: {username: user.peek()}}),
})

subscribe('dx-server:route', () => {
	const name = `${getMethod()} ${getRoute()?.pattern}`
	const span = Sentry.getActiveSpan()
	if (span) Sentry.updateSpanName(Sentry.getRootSpan(span), name) // for traces
	Sentry.getIsolationScope().setTransactionName(name) // for errors
})

const app = chain(
	user.chain(),
	router.get({
		'/notes/:id'({params}) {
			if (params.id === '13') throw new Error('the note is unreadable')
			setJson({id: params.id})
		},
	}),
)

console.log((await serve(app, {onError: Sentry.captureException, onClose: () => Sentry.close(2000)})).url)
