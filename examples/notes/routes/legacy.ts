import {chain} from 'dx-server'
import {expressRouter} from 'dx-server/express'
import {allNotes} from '../data/notes.js'
import {currentUser, requireUser} from '../session.js'

/** A route that is still in Express. It shares the login and the transaction with the rest. */
export const legacyExport = chain(
	requireUser,
	await expressRouter(router => {
		router.get('/export', async (_req, res) => {
			const notes = await allNotes()
			res.attachment('notes.json').json({exportedBy: currentUser.value.name, notes})
		})
	}),
)
