import {mount, router} from 'dx-server'
import {endpoint} from 'dx-server/api'
import {z} from 'zod'

const Draft = z
	.object({
		title: z
			.string()
			.min(1)
			.max(200)
			.meta({examples: ['Water the plants']}),
		tags: z.array(z.string()).default([]),
	})
	.meta({id: 'Draft'})
const Note = z.object({id: z.int(), title: z.string(), tags: z.array(z.string()), created: z.date()}).meta({id: 'Note'})
const Missing = z.object({message: z.string()}).describe('There is no such note')
const byId = z.object({id: z.int().positive()})
const tags = ['notes']

// `revision` is not in the schema of a reply, so it never leaves the server.
const notes = new Map<number, z.infer<typeof Note> & {revision: number}>()
let lastId = 0

const listNotes = endpoint(
	{
		summary: 'List notes',
		tags,
		query: z.object({
			tag: z.array(z.string()).default([]).describe('Only notes with all of these tags'),
			limit: z.int().min(1).max(100).default(20),
		}),
		responses: {200: z.array(Note)},
	},
	({query}) =>
		[...notes.values()].filter(note => query.tag.every(tag => note.tags.includes(tag))).slice(0, query.limit),
)

const readNote = endpoint(
	{summary: 'Read a note', tags, params: byId, responses: {200: Note, 404: Missing}},
	({params, reply}) => notes.get(params.id) ?? reply(404, {message: `there is no note ${params.id}`}),
)

const addNote = endpoint({summary: 'Add a note', tags, body: Draft, responses: {201: Note}}, ({body, reply}) => {
	const note = {...body, id: ++lastId, created: new Date(), revision: 1}
	notes.set(note.id, note)
	return reply(201, note, {headers: {Location: `/api/notes/${note.id}`}})
})

const removeNote = endpoint({summary: 'Remove a note', tags, params: byId, responses: {204: null}}, ({params}) => {
	notes.delete(params.id)
})

export const api = mount(
	'/api',
	router.get({'/notes': listNotes, '/notes/:id': readNote}),
	router.post({'/notes': addNote}),
	router.delete({'/notes/:id': removeNote}),
)
