import {getHeader, HttpError, makeDxContext} from 'dx-server'

interface Note {
	author: string
	text: string
}

export const savedNotes: Note[] = []

/** Stands in for a real sign-in. */
export const user = makeDxContext(() => {
	const name = getHeader('x-user')
	if (!name) throw new HttpError(401, 'send your name in X-User')
	return name
})

/** Stands in for a transaction: new notes are saved only if the request succeeds. */
export const draft = makeDxContext((): Note[] => [], {
	dispose(notes, {ok}) {
		if (ok) savedNotes.push(...notes)
	},
})
