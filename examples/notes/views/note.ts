import {type Html, html} from 'dx-server/view'
import {isImage} from '../data/attachments.js'
import {type Attachment, largestAttachment, type Note} from '../schemas.js'
import {currentUser} from '../session.js'
import {layout, person, time, tint} from './layout.js'

function sizeText(bytes: number): string {
	return bytes < 2 ** 20 ? `${Math.ceil(bytes / 1024)} KiB` : `${Number((bytes / 2 ** 20).toFixed(1))} MiB`
}

function attachment(file: Attachment): Html {
	const extension = /\.(\w{1,4})$/.exec(file.name)?.[1] ?? 'file'
	return html`<li>
		${isImage(file) ? html`<img class="thumb" src="/files/${file.id}" alt="">` : html`<span class="thumb">${extension}</span>`}
		<div><a href="/files/${file.id}">${file.name}</a><br><span class="soft">${sizeText(file.size)}</span></div>
		<form method="post" action="/files/${file.id}/delete" data-confirm="Remove this file?">
			<button class="link" aria-label="Remove ${file.name}">Remove</button>
		</form>
	</li>`
}

export function notePage({id, title, body, author, updatedAt, attachments}: Note): Html {
	const deleteForm = html`<form method="post" action="/notes/${id}/delete" data-confirm="Delete this note?">
		<button class="button danger">Delete</button>
	</form>`
	return layout(
		title,
		html`<div class="column stack">
			<div class="actions">
				<a class="back" href="/">← Board</a>
				<span id="live" class="live" hidden>Live</span>
				<a class="button" href="/notes/${id}/edit">Edit</a>
				${author === currentUser.value.name && deleteForm}
			</div>
			<article class="sheet note stack ${tint(id)}" data-live="${id}">
				<header><h1>${title}</h1><p class="byline">${person(author)} ${time(updatedAt)}</p></header>
				${body && html`<p class="text">${body}</p>`}
				${attachments.length > 0 && html`<ul class="files">${attachments.map(attachment)}</ul>`}
			</article>
			<form class="upload" method="post" action="/notes/${id}/files" enctype="multipart/form-data">
				<label>Attach files of up to ${sizeText(largestAttachment)} <input type="file" name="files" multiple required></label>
				<button class="button">Upload</button>
			</form>
		</div>`,
	)
}
