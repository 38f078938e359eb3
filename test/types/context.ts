import {chain, getQuery, makeDxContext, validate} from 'dx-server'
import {z} from 'zod'

const user = makeDxContext(async (id: number) => ({id, name: 'Ada'}), {dispose: value => value.name.length})

user.value satisfies {id: number; name: string}
user(1) satisfies Promise<{name: string}>
user() satisfies Promise<{name: string}>
chain(user.chain(1))
// @ts-expect-error: the value follows make
user.value.email
// @ts-expect-error: peek may give nothing
user.peek().name
// @ts-expect-error: the arguments follow make
user('1')
// @ts-expect-error: so does set
user.set({id: 1})
// @ts-expect-error: a context is no step
chain(user)

const query = await validate(z.object({page: z.coerce.number()}), getQuery())
query.page satisfies number
// @ts-expect-error: the output follows the schema
query.size
