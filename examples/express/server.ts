// An app that is half moved over from Express. Both halves share contexts, middleware and error replies.
//   curl localhost:3000/notes -H 'X-User: me' --json '{"text": "hello"}'
//   curl localhost:3000/notes -H 'X-User: me'
import {chain, connectMiddlewares, router, serve, setJson} from 'dx-server'
import {fromExpress} from 'dx-server/express'
import helmet from 'helmet'
import {legacy} from './legacy.ts'
import {savedNotes, user} from './notes.ts'

const moved = router.get({
	async '/notes'() {
		const name = await user()
		setJson(savedNotes.filter(note => note.author === name))
	},
})

const notYetMoved = fromExpress(legacy)

const {url} = await serve(chain(connectMiddlewares(helmet()), moved, notYetMoved), {
	serverOptions: notYetMoved.serverOptions,
})
console.log(url)
