import {type Html, html} from 'dx-server/view'
import {isImage, mayRemove} from '../data/attachments.js'
import {type Attachment, largestAttachment, type Note} from '../schemas.js'
import {currentUser} from '../session.js'
import {layout, person, time, tint} from './layout.js'

function sizeText(bytes: number): string {
	return bytes < 2 ** 20 ? `${Math.ceil(bytes / 1024)} KiB` : `${Number((bytes / 2 ** 20).toFixed(1))} MiB`
}

/** Follows a file's name, here and in the page's script. */
export const tooLarge = `is too large. A file may have up to ${sizeText(largestAttachment)}.`

function attachment(file: Attachment, note: Note): Html {
	const extension = /\.(\w{1,4})$/.exec(file.name)?.[1] ?? 'file'
	const url = `/files/${file.id}/${encodeURIComponent(file.name)}`
	const removeForm = html`<form method="post" action="/files/${file.id}/delete" data-confirm="Remove “${file.name}”?">
		<button class="link" aria-label="Remove ${file.name}">Remove</button>
	</form>`
	return html`<li>
		<a href="${url}">
			${isImage(file) ? html`<img class="thumb" src="${url}" alt="">` : html`<span class="thumb">${extension}</span>`}
			<span><u>${file.name}</u><br><span class="soft">${sizeText(file.size)}${file.uploader && ` · ${file.uploader}`}</span></span>
		</a>
		${mayRemove(file, note) && removeForm}
	</li>`
}

export function notePage(note: Note, uploadProblem?: string): Html {
	const {id, title, body, author, updatedAt, attachments} = note
	const deleteForm = html`<form method="post" action="/notes/${id}/delete" data-confirm="Delete this note?">
		<button class="button danger">Delete</button>
	</form>`
	return layout(
		title,
		html`<div class="column stack">
			<div class="actions">
				<a class="back" href="/">← Board</a>
				<a class="button" href="/notes/${id}/edit">Edit</a>
				${author === currentUser.value.name && deleteForm}
			</div>
			<article class="sheet note stack ${tint(id)}" data-live="${id}">
				<header><h1>${title}</h1><p class="byline">${person(author)} ${time(updatedAt)}</p></header>
				${body && html`<p class="text">${body}</p>`}
				${attachments.length > 0 && html`<ul class="files">${attachments.map(file => attachment(file, note))}</ul>`}
			</article>
			<form class="upload" method="post" action="/notes/${id}" enctype="multipart/form-data">
				<p class="alert" role="alert">${uploadProblem}</p>
				<label>Attach files of up to ${sizeText(largestAttachment)}
					<input type="file" name="files" multiple required ${uploadProblem && html`autofocus`}
						data-largest="${largestAttachment}" data-too-large="${tooLarge}">
				</label>
				<button class="button">Upload</button>
			</form>
		</div>`,
	)
}
