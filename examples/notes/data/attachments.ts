import {HttpError} from 'dx-server'
import {announceChange} from './changes.js'
import {noSuchNote} from './notes.js'
import {sql} from './transaction.js'

const mostPerNote = 10

/** The types that are safe to show. An SVG or a page could run scripts as the person who opens it. */
const imageTypes = ['image/png', 'image/jpeg', 'image/gif', 'image/webp']

export function isImage({type}: {type: string}): boolean {
	return imageTypes.includes(type)
}

/** All of the files, or none: the error rolls back those that were stored. */
export async function attachFiles(noteId: number, files: File[]): Promise<void> {
	// This also locks the note, so that two uploads cannot both pass the count.
	const touched = await sql`update notes set updated_at = now() where id = ${noteId} returning id`
	if (touched.length === 0) throw noSuchNote()
	for (const file of files) {
		const name = file.name.replace(/\p{Cc}/gu, '').slice(-200) || 'file'
		const type = isImage(file) ? file.type : 'application/octet-stream'
		const content = Buffer.from(await file.arrayBuffer())
		await sql`insert into attachments (note_id, name, type, content) values (${noteId}, ${name}, ${type}, ${content})`
	}
	const all = await sql`select id from attachments where note_id = ${noteId}`
	if (all.length > mostPerNote) throw new HttpError(409, `A note holds at most ${mostPerNote} files.`)
	await announceChange(noteId)
}

function found<Row>([row]: Row[]): Row {
	if (!row) throw new HttpError(404, 'There is no such file. It may have been removed.')
	return row
}

export async function getAttachment(id: number) {
	type Row = {name: string; type: string; content: Uint8Array}
	return found(await sql<Row>`select name, type, content from attachments where id = ${id}`)
}

/** Gives the id of the file's note. */
export async function removeAttachment(id: number): Promise<number> {
	const {noteId} = found(
		await sql<{noteId: number}>`delete from attachments where id = ${id} returning note_id as "noteId"`,
	)
	await announceChange(noteId)
	return noteId
}
