// Calls the handler as Lambda would: node --import=tsx examples/lambda/invoke.ts [event.json]
import {readFileSync} from 'node:fs'
import {handler} from './handler.ts'

const event = JSON.parse(readFileSync(process.argv[2] ?? new URL('event.json', import.meta.url), 'utf8'))
const endsAt = Date.now() + 3000

console.log(JSON.stringify(await handler(event, {getRemainingTimeInMillis: () => endsAt - Date.now()}), null, 2))
