import {chain, getQuery, mount, router, setHtml, setRedirect, validate} from 'dx-server'
import {createNote, deleteNote, editNote, getNote, searchNotes} from '../data/notes.js'
import {Draft, Edit, Search} from '../schemas.js'
import {requireUser} from '../session.js'
import {boardPage} from '../views/board.js'
import {editorPage} from '../views/editor.js'
import {notePage} from '../views/note.js'
import {idOf, readForm, readTyped} from './input.js'

async function showBoard() {
	const search = await validate(Search, getQuery())
	setHtml(boardPage(search, await searchNotes(search)))
}

export const notePages = chain(
	router.get({'/': [requireUser, showBoard]}),
	mount(
		'/notes',
		requireUser,
		router.get({
			'/new': () => setHtml(editorPage('/notes/new', {})),
			'/:id': async ({params}) => setHtml(notePage(await getNote(idOf(params)))),
			async '/:id/edit'({params}) {
				const note = await getNote(idOf(params))
				setHtml(editorPage(`/notes/${note.id}/edit`, note))
			},
		}),
		router.post({
			async '/new'() {
				const {formId} = await readTyped()
				const {id} = await createNote(await readForm(Draft), formId)
				setRedirect(`/notes/${id}`, 303)
			},
			async '/:id/edit'({params}) {
				const id = idOf(params)
				const edit = await readForm(Edit)
				const {saved, note} = await editNote(id, edit)
				if (saved) return setRedirect(`/notes/${id}`, 303)
				const again = {...edit, version: note.version}
				setHtml(editorPage(`/notes/${id}/edit`, again, {notice: 'conflict', newer: note}), {status: 409})
			},
			async '/:id/delete'({params}) {
				await deleteNote(idOf(params))
				setRedirect('/', 303)
			},
		}),
	),
)
