// With server.ts running: npx tsx examples/typed-api/client.ts [url]
import {createClient} from 'dx-server/client'
// Only the type is imported, so none of the server's code ends up in a bundle.
import type {api} from './api.js'

const client = createClient<typeof api>(process.argv[2] ?? 'http://localhost:3000')

const added = await client['POST /api/notes']({body: {title: 'Water the plants', tags: ['home']}})
if (!added.ok) throw new Error(added.body.detail)
console.log(`Added note ${added.body.id} at ${added.body.created}`)

const listed = await client['GET /api/notes']({query: {tag: ['home']}})
if (listed.ok) console.log(`At home: ${listed.body.map(note => note.title).join(', ')}`)

await client['DELETE /api/notes/:id']({params: {id: added.body.id}})
const gone = await client['GET /api/notes/:id']({params: {id: added.body.id}})
if (gone.status === 404) console.log(`Now ${gone.body.message}`)

const refused = await client['POST /api/notes']({body: {title: ''}})
if (refused.status === 400) console.log(`Refused: ${refused.body.detail}`)
