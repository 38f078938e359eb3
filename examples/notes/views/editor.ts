import {type Html, html} from 'dx-server/view'
import {longestBody, longestTitle, type Note} from '../schemas.js'
import {alert, layout} from './layout.js'

/** A note, or what was typed. One without an id is new. */
interface Fields {
	id?: number
	title?: string
	body?: string
	version?: number | string
}

const conflict = 'Someone saved this note while you were editing. Their version is below; saving again replaces it.'

export function editorPage(
	{id, title, body, version}: Fields,
	{problem, newer}: {problem?: string; newer?: Note} = {},
): Html {
	const heading = id ? 'Edit note' : 'New note'
	// A browser drops one line break after the textarea's tag, which would otherwise be the note's own.
	return layout(
		heading,
		html`<form class="sheet column stack" method="post" action="/notes/${id ? `${id}/edit` : 'new'}">
			<h1>${heading}</h1>
			${alert(newer ? conflict : problem)}
			${newer && html`<blockquote><strong>${newer.title}</strong><p class="text">${newer.body}</p></blockquote>`}
			<input type="hidden" name="version" value="${version}">
			<label>Title <input name="title" value="${title}" maxlength="${longestTitle}" required autofocus></label>
			<label>Text <textarea name="body" rows="12" maxlength="${longestBody}">\n${body}</textarea></label>
			<div class="actions">
				<a class="button" href="${id ? `/notes/${id}` : '/'}">Cancel</a>
				<button class="button primary">Save</button>
			</div>
		</form>`,
	)
}
