import {chain, getUrlEncoded, HttpError, router, setHtml, setRedirect} from 'dx-server'
import {limitLoad, rateLimit} from 'dx-server/limits'
import {redis} from '../data/redis.js'
import {createUser, findUser, type User} from '../data/users.js'
import {Credentials} from '../schemas.js'
import {session} from '../session.js'
import {accountPage} from '../views/account.js'
import {destination, readForm} from './input.js'

// Only failures count, so that many people can log in from one office.
const limitGuesses = rateLimit({name: 'login', limit: 10, window: 60_000, count: ({status}) => status >= 400, redis})
const limitSignUps = rateLimit({name: 'signup', limit: 10, window: 60_000, redis})
// Hashes must leave some of Node's four threads for files. The form is read first, so that a slow client holds no place.
const limitHashing = chain(getUrlEncoded.chain(), limitLoad({concurrency: 2, queue: 50, maxWait: 10_000, maxLag: 0}))

async function enter(user: User) {
	const current = await session()
	current.regenerate()
	current.data = {user}
	setRedirect(destination(), 303)
}

async function logIn() {
	const user = await findUser(await readForm(Credentials))
	if (!user) throw new HttpError(401, 'The name or the password is wrong.')
	await enter(user)
}

async function signUp() {
	const user = await createUser(await readForm(Credentials))
	if (!user) throw new HttpError(409, 'That name is taken.')
	await enter(user)
}

export const accountPages = chain(
	router.get({
		'/login': () => setHtml(accountPage('login', {to: destination()})),
		'/signup': () => setHtml(accountPage('signup', {to: destination()})),
	}),
	router.post({
		'/login': [limitGuesses, limitHashing, logIn],
		'/signup': [limitSignUps, limitHashing, signUp],
		async '/logout'() {
			const {destroy} = await session()
			destroy()
			setRedirect('/login', 303)
		},
	}),
)
