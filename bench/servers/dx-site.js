import {chain, router, setEmpty, setJson} from 'dx-server'
import {getCookies, setCookie} from 'dx-server/cookies'
import {cors} from 'dx-server/cors'
import {secureHeaders} from 'dx-server/security'
import {makeSession} from 'dx-server/session'
import {login, sessionSecret, siteOrigin} from '../work.js'

const guarded = (...routes) => chain(secureHeaders(), cors({origin: siteOrigin, credentials: true}), ...routes)

export const site = () =>
	guarded(
		router.get({
			'/profile'() {
				setCookie('seen', 'yes')
				setJson({theme: getCookies().theme})
			},
		}),
	)

const session = makeSession({secrets: sessionSecret})

export const siteWithSession = () =>
	guarded(
		router.post({
			async '/login'() {
				Object.assign((await session()).data, login)
				setEmpty()
			},
		}),
		router.get({
			async '/profile'() {
				const {data} = await session()
				setCookie('seen', 'yes')
				setJson({theme: getCookies().theme, user: data.userId})
			},
		}),
	)
