import {chain, getUrl, type Handler, router, setHtml, setRedirect} from 'dx-server'
import {rateLimit} from 'dx-server/limits'
import {redis} from '../data/redis.js'
import {createUser, findUser} from '../data/users.js'
import {Credentials} from '../schemas.js'
import {session} from '../session.js'
import {accountPage} from '../views/account.js'
import {readForm} from './input.js'

const limitGuesses = rateLimit({name: 'login', limit: 10, window: 60_000, redis})

const forms = {
	login: {identify: findUser, status: 401, refusal: 'The name or the password is wrong.'},
	signup: {identify: createUser, status: 409, refusal: 'That name is taken.'},
}

/** Where the visitor was going. Only a note will do, so that a link cannot send anyone to another site. */
function destination(): string {
	return /^\/notes\/\d+$/.exec(getUrl().searchParams.get('to') ?? '')?.[0] ?? '/'
}

function submit(kind: keyof typeof forms): Handler<unknown> {
	const {identify, status, refusal} = forms[kind]
	return async () => {
		const {data, typed, problem = refusal} = await readForm(Credentials)
		const user = data && (await identify(data))
		if (!user) {
			return setHtml(accountPage(kind, {to: destination(), name: typed.name, problem}), {status: data ? status : 400})
		}
		const current = await session()
		current.regenerate()
		current.data = {user}
		setRedirect(destination(), 303)
	}
}

export const accountPages = chain(
	router.get({
		'/login': () => setHtml(accountPage('login', {to: destination()})),
		'/signup': () => setHtml(accountPage('signup', {to: destination()})),
	}),
	router.post({
		'/login': [limitGuesses, submit('login')],
		'/signup': [limitGuesses, submit('signup')],
		async '/logout'() {
			const {destroy} = await session()
			destroy()
			setRedirect('/login', 303)
		},
	}),
)
