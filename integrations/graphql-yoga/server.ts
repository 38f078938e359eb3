import {getHeader, makeDxContext, mount, serve} from 'dx-server'
import {fromFetch} from 'dx-server/fetch'
import {createSchema, createYoga} from 'graphql-yoga'

const user = makeDxContext(() => getHeader('x-user') ?? 'guest')

const yoga = createYoga({
	schema: createSchema({
		typeDefs: 'type Query { greeting(word: String!): String! }',
		resolvers: {Query: {greeting: async (_parent, {word}) => `${word}, ${await user()}`}},
	}),
})

console.log((await serve(mount('/graphql', fromFetch(yoga, {keepPrefix: true})))).url)
