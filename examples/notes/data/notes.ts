import {HttpError} from 'dx-server'
import type {Draft, Edit, Note, NotePage, Search} from '../schemas.js'
import {currentUser} from '../session.js'
import {announceChange} from './changes.js'
import {sql} from './transaction.js'

const pageSize = 30

type Row = Omit<Note, 'updatedAt'> & {updatedAt: Date}

async function selectNotes({
	id,
	q = '',
	limit,
	offset = 0,
}: {
	id?: number
	q?: string
	limit?: number
	offset?: number
}) {
	const rows = await sql<Row>`
		select notes.id, title, body, users.name as author, version, updated_at as "updatedAt", (
			select coalesce(json_agg(json_build_object('id', id, 'name', name, 'type', type, 'size', length(content)) order by id), '[]')
			from attachments where note_id = notes.id
		) as attachments
		from notes join users on users.id = author_id
		where (${id}::integer is null or notes.id = ${id})
			and strpos(lower(title || ' ' || body), lower(${q})) > 0
		order by updated_at desc, notes.id desc
		limit ${limit} offset ${offset}`
	return rows.map((row): Note => ({...row, updatedAt: row.updatedAt.toISOString()}))
}

export function allNotes(): Promise<Note[]> {
	return selectNotes({})
}

export async function searchNotes({q, page}: Search): Promise<NotePage> {
	const notes = await selectNotes({q, limit: pageSize + 1, offset: (page - 1) * pageSize})
	return {notes: notes.slice(0, pageSize), hasMore: notes.length > pageSize}
}

export function noSuchNote(): HttpError {
	return new HttpError(404, 'There is no such note. It may have been deleted.')
}

export async function getNote(id: number): Promise<Note> {
	const [note] = await selectNotes({id})
	if (!note) throw noSuchNote()
	return note
}

export async function createNote({title, body}: Draft): Promise<Note> {
	const author = await currentUser()
	const [row] = await sql<{id: number}>`
		insert into notes (author_id, title, body) values (${author.id}, ${title}, ${body}) returning id`
	const note = await getNote(row?.id as number)
	await announceChange(note.id)
	return note
}

/** Anyone may edit. If the note has changed since the edit began, it stays as it is and `saved` is false. */
export async function editNote(id: number, {title, body, version}: Edit): Promise<{saved: boolean; note: Note}> {
	const changed = await sql`
		update notes set title = ${title}, body = ${body}, version = version + 1, updated_at = now()
		where id = ${id} and version = ${version}
		returning id`
	const saved = changed.length > 0
	if (saved) await announceChange(id)
	return {saved, note: await getNote(id)}
}

export async function deleteNote(id: number): Promise<void> {
	const user = await currentUser()
	if ((await getNote(id)).author !== user.name) throw new HttpError(403, 'Only its author may delete a note.')
	await sql`delete from notes where id = ${id}`
	await announceChange(id)
}
