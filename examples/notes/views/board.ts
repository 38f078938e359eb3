import {type Html, html} from 'dx-server/view'
import type {Note, NotePage, Search} from '../schemas.js'
import {layout, person, time, tint} from './layout.js'

const characters = new Intl.Segmenter()

/** Cuts between whole characters. An emoji can be a dozen of a string's units long. */
function preview(body: string): string {
	const cut = characters.segment(body).containing(400)
	return cut ? `${body.slice(0, cut.index)}…` : body
}

function card({id, title, body, author, updatedAt, attachments: {length: files}}: Note): Html {
	return html`<li><a class="card ${tint(id)}" href="/notes/${id}">
		<h2>${title}</h2>
		<p class="text">${preview(body)}</p>
		${files > 0 && html`<span class="badge">${files} ${files > 1 ? 'files' : 'file'}</span>`}
		<footer>${person(author)} ${time(updatedAt)}</footer>
	</a></li>`
}

function emptyBoard({q, page}: Search): Html {
	return q || page > 1
		? html`<div class="empty"><h2>Nothing found</h2><p><a class="tap" href="/">Show all notes</a></p></div>`
		: html`<div class="empty">
			<h2>No notes yet</h2>
			<p>Write the first one. With this page open in a second window, you can watch it arrive.</p>
		</div>`
}

export function boardPage(search: Search, {notes, hasMore}: NotePage): Html {
	const {q, page} = search
	const link = (to: number, text: string) =>
		html`<a class="button" href="/?${String(new URLSearchParams({q, page: String(to)}))}">${text}</a>`
	return layout(
		'Board',
		html`<div class="heading">
			<h1>Board</h1>
			<form role="search"><input type="search" name="q" value="${q}" maxlength="100" placeholder="Search" aria-label="Search"></form>
			<a class="button primary" href="/notes/new">New note</a>
		</div>
		<div data-live="all">
			${notes.length > 0 ? html`<ul class="board">${notes.map(card)}</ul>` : emptyBoard(search)}
			<div class="actions pager">${page > 1 && link(page - 1, 'Newer')} ${hasMore && link(page + 1, 'Older')}</div>
		</div>`,
	)
}
