import {setJson} from 'dx-server'
import express from 'express'
import {draft, savedNotes, user} from './notes.ts'

/** The old app, less the routes that have moved out. */
export const legacy = express()

legacy.use(express.json())

// Untouched.
legacy.get('/', (req, res) => {
	res.type('text').send(`${savedNotes.length} notes. You are at ${req.ip}.`)
})

// It has taken up contexts. The note is saved before the reply is complete.
legacy.post('/notes', async (req, res) => {
	const note = {author: await user(), text: req.body?.text}
	;(await draft()).push(note)
	if (typeof note.text === 'string') res.status(201).json(note)
	else res.status(400).json({error: 'a note needs a text'})
})

// It no longer needs `req` or `res`, and is the next to move out.
legacy.get('/me', async () => setJson({name: await user()}))
