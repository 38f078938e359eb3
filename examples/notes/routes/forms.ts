import {getUrl, router} from 'dx-server'
import {accountPage} from '../views/account.js'
import {editorPage} from '../views/editor.js'
import {onFailure} from './errors.js'
import {destination, readTyped} from './input.js'

function accountAgain(kind: 'login' | 'signup') {
	return onFailure(async ({problem}) => accountPage(kind, {to: destination(), name: (await readTyped()).name, problem}))
}

const editorAgain = onFailure(async ({status, problem}) => {
	const typed = await readTyped()
	if (status === 404) return editorPage('/notes/new', typed, {notice: 'deleted'})
	return editorPage(getUrl().pathname, typed, status === 401 ? {notice: 'loggedOut'} : {problem})
})

/** Whatever later step refuses one of these forms, the visitor gets it back with what was typed. */
export const keepForms = router.post({
	'/login': ({next}) => accountAgain('login')(next),
	'/signup': ({next}) => accountAgain('signup')(next),
	'/notes/new': ({next}) => editorAgain(next),
	'/notes/:id/edit': ({next}) => editorAgain(next),
})
