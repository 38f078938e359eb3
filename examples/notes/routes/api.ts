import {mount, router} from 'dx-server'
import {endpoint} from 'dx-server/api'
import {z} from 'zod'
import {createNote, deleteNote, editNote, getNote, searchNotes} from '../data/notes.js'
import {Draft, Edit, Id, Note, NotePage, Search} from '../schemas.js'
import {requireUser} from '../session.js'

const tags = ['Notes']
const Conflict = z.object({current: Note}).describe('The note has changed since that version')

export const notesApi = mount(
	'/notes',
	requireUser,
	router.get({
		'/': endpoint({summary: 'List notes, newest first', tags, query: Search, responses: {200: NotePage}}, ({query}) =>
			searchNotes(query),
		),
		'/:id': endpoint({summary: 'Read a note', tags, params: Id, responses: {200: Note}}, ({params}) =>
			getNote(params.id),
		),
	}),
	router.post({
		'/': endpoint({summary: 'Write a note', tags, body: Draft, bodyTypes: ['json'], responses: {201: Note}}, ({body}) =>
			createNote(body),
		),
	}),
	router.put({
		'/:id': endpoint(
			{
				summary: 'Edit a note',
				tags,
				params: Id,
				body: Edit,
				bodyTypes: ['json'],
				responses: {200: Note, 409: Conflict},
			},
			async ({params, body, reply}) => {
				const {saved, note} = await editNote(params.id, body)
				return saved ? note : reply(409, {current: note})
			},
		),
	}),
	router.delete({
		'/:id': endpoint({summary: 'Delete a note of your own', tags, params: Id, responses: {204: null}}, ({params}) =>
			deleteNote(params.id),
		),
	}),
)
