import {chain, HttpError, mount, router, setBuffer, setRedirect} from 'dx-server'
import {getFormData} from 'dx-server/upload'
import {attachFiles, getAttachment, isImage, removeAttachment} from '../data/attachments.js'
import {largestAttachment} from '../schemas.js'
import {requireUser} from '../session.js'
import {idOf} from './input.js'

export const attachmentRoutes = chain(
	router.post({
		'/notes/:id/files': [
			requireUser,
			async ({params}) => {
				const id = idOf(params)
				// The whole upload comes before the first query, so a slow client holds no connection.
				const form = await getFormData({fileSizeLimit: largestAttachment, fileCountLimit: 10})
				const files = form.getAll('files').flatMap(file => (file instanceof File && file.name !== '' ? file : []))
				if (files.length === 0) throw new HttpError(400, 'Choose a file first.')
				await attachFiles(id, files)
				setRedirect(`/notes/${id}`, 303)
			},
		],
	}),
	mount(
		'/files',
		requireUser,
		router.get({
			async '/:id'({params}) {
				const file = await getAttachment(idOf(params))
				setBuffer(file.content, {type: file.type, download: !isImage(file) && file.name})
			},
		}),
		router.post({
			async '/:id/delete'({params}) {
				setRedirect(`/notes/${await removeAttachment(idOf(params))}`, 303)
			},
		}),
	),
)
