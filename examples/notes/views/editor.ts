import {randomUUID} from 'node:crypto'
import {type Html, html} from 'dx-server/view'
import {longestBody, longestTitle, type Note} from '../schemas.js'
import {alert, layout} from './layout.js'

/** A note, or what was typed. */
interface Fields {
	title?: string
	body?: string
	version?: number | string
	formId?: string
}

const notices = {
	conflict: 'Someone saved this note while you were editing. Their version is below; saving again replaces it.',
	deleted: 'This note was deleted while you were editing. Save again to keep your text as a new note.',
	loggedOut: html`You are logged out, so this is not saved yet.
		<a href="/login" target="_blank">Log in in a new tab</a>, then come back and save again.`,
}

export function editorPage(
	action: string,
	{title, body, version, formId = randomUUID()}: Fields,
	{problem, notice, newer}: {problem?: string; notice?: keyof typeof notices; newer?: Note} = {},
): Html {
	const isNew = action === '/notes/new'
	const heading = isNew ? 'New note' : 'Edit note'
	// A browser drops one line break after the textarea's tag, which would otherwise be the note's own.
	return layout(
		heading,
		html`<form class="sheet column stack" method="post" action="${action}">
			<h1>${heading}</h1>
			${alert(notice ? notices[notice] : problem)}
			${newer && html`<blockquote><strong>${newer.title}</strong><p class="text">${newer.body}</p></blockquote>`}
			<input type="hidden" name="version" value="${version}">
			<input type="hidden" name="formId" value="${formId}">
			<label>Title <input name="title" value="${title}" maxlength="${longestTitle}" required autofocus></label>
			<label>Text <textarea name="body" rows="12" maxlength="${longestBody}">\n${body}</textarea></label>
			<div class="actions">
				<a class="button" href="${isNew ? '/' : action.replace(/\/edit$/, '')}">Cancel</a>
				<button class="button primary">Save</button>
			</div>
		</form>`,
	)
}
