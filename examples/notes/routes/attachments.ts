import {chain, HttpError, mount, router, runInScope, setBuffer, setHtml, setRedirect} from 'dx-server'
import {getFormData} from 'dx-server/upload'
import {attachFiles, getAttachment, isImage, removeAttachment, tooMany} from '../data/attachments.js'
import {getNote} from '../data/notes.js'
import {largestAttachment, mostAttachments} from '../schemas.js'
import {requireUser} from '../session.js'
import {notePage, tooLarge} from '../views/note.js'
import {idOf} from './input.js'

async function readFiles(): Promise<File[]> {
	const form = await getFormData({
		fileSizeLimit: largestAttachment,
		fileCountLimit: mostAttachments,
		bodyLimit: (mostAttachments + 1) * largestAttachment,
	})
	const files = form.getAll('files').flatMap(file => (file instanceof File && file.name !== '' ? file : []))
	if (files.length === 0) throw new HttpError(400, 'Choose a file first.')
	return files
}

function explain({code, details, message}: HttpError): string {
	if (code === 'DX_FILE_TOO_LARGE') return `“${(details as {filename: string}).filename}” ${tooLarge}`
	return code === 'DX_TOO_MANY_FILES' ? tooMany : message
}

async function upload(id: number) {
	// A scope of its own gives the connection back, so that a slow upload holds none.
	const note = await runInScope(() => getNote(id))
	try {
		await attachFiles(id, await readFiles())
		setRedirect(`/notes/${id}`, 303)
	} catch (error) {
		if (!(error instanceof HttpError) || error.status === 404 || error.status >= 500) throw error
		setHtml(notePage(note, `${explain(error)} Nothing was attached.`), {status: error.status})
	}
}

export const attachmentRoutes = chain(
	// The form posts to the note's own address, so that the page of a refusal can be refreshed. Scripts may add /files.
	router.post({'/notes/:id{/files}': [requireUser, ({params}) => upload(idOf(params))]}),
	mount(
		'/files',
		requireUser,
		router.get({
			// A browser takes the title of a picture's tab from the name in its address.
			async '/:id{/:name}'({params}) {
				const {name, type, content} = await getAttachment(idOf(params))
				// A browser may keep the file, but must ask each time whether its user may still see it.
				const headers = {'Cache-Control': 'private, no-cache'}
				setBuffer(content, {type, headers, ...(isImage({type}) ? {inline: name} : {download: name})})
			},
		}),
		router.post({
			async '/:id/delete'({params}) {
				setRedirect(`/notes/${await removeAttachment(idOf(params))}`, 303)
			},
		}),
	),
)
