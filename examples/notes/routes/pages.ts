import {chain, getQuery, mount, router, setHtml, setRedirect, validate} from 'dx-server'
import {createNote, deleteNote, editNote, getNote, searchNotes} from '../data/notes.js'
import {Draft, Edit, Search} from '../schemas.js'
import {requireUser} from '../session.js'
import {boardPage} from '../views/board.js'
import {editorPage} from '../views/editor.js'
import {notePage} from '../views/note.js'
import {idOf, readForm} from './input.js'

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
			'/new': () => setHtml(editorPage({})),
			'/:id': async ({params}) => setHtml(notePage(await getNote(idOf(params)))),
			'/:id/edit': async ({params}) => setHtml(editorPage(await getNote(idOf(params)))),
		}),
		router.post({
			async '/new'() {
				const {data, typed, problem} = await readForm(Draft)
				if (!data) return setHtml(editorPage({title: typed.title, body: typed.body}, {problem}), {status: 400})
				setRedirect(`/notes/${(await createNote(data)).id}`, 303)
			},
			async '/:id/edit'({params}) {
				const id = idOf(params)
				const {data, typed, problem} = await readForm(Edit)
				if (!data) return setHtml(editorPage({...typed, id}, {problem}), {status: 400})
				const {saved, note} = await editNote(id, data)
				if (saved) return setRedirect(`/notes/${id}`, 303)
				setHtml(editorPage({...data, id, version: note.version}, {newer: note}), {status: 409})
			},
			async '/:id/delete'({params}) {
				await deleteNote(idOf(params))
				setRedirect('/', 303)
			},
		}),
	),
)
