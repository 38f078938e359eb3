import {type Html, html} from 'dx-server/view'
import {alert, layout} from './layout.js'

const wording = {
	login: {title: 'Log in', lead: 'A board of notes that everyone shares.', question: 'New here?', other: 'signup'},
	signup: {title: 'Sign up', lead: 'Pick a name and start writing.', question: 'Been here before?', other: 'login'},
} as const

export function accountPage(kind: keyof typeof wording, state: {to: string; name?: string; problem?: string}): Html {
	const {title, lead, question, other} = wording[kind]
	const query = state.to === '/' ? '' : `?to=${encodeURIComponent(state.to)}`
	return layout(
		title,
		html`<form class="sheet narrow stack" method="post" action="/${kind}${query}">
			<div><h1>${title}</h1><p class="soft">${lead}</p></div>
			${alert(state.problem)}
			<label>Name <input name="name" value="${state.name}" maxlength="40" autocomplete="username" required autofocus></label>
			<label>${kind === 'login' ? 'Password' : 'Password, of 8 characters or more'}
				<input name="password" type="password" minlength="8" maxlength="200" required
					autocomplete="${kind === 'login' ? 'current-password' : 'new-password'}">
			</label>
			<button class="button primary">${title}</button>
			<p class="soft">${question} <a class="tap" href="/${other}${query}">${wording[other].title}</a></p>
		</form>`,
	)
}
