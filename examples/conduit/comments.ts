import {mount, router} from 'dx-server'
import {endpoint, guard} from 'dx-server/api'
import {z} from 'zod'
import {findArticle} from './articles.js'
import {caller} from './auth.js'
import {found, sql} from './database.js'
import {Comment, Filled, fault} from './schemas.js'

type Row = z.infer<typeof Comment> & {author_id: number}

const params = z.object({slug: z.string()})

const list = endpoint(
	{auth: caller.optional, params, responses: {200: z.object({comments: z.array(Comment)})}},
	async ({params, auth}) => {
		const article = await findArticle(params.slug, auth?.id)
		const comments = await sql<Row>`select *, profile(author_id, ${auth?.id}) as author from comments
			where article_id = ${article.id} order by id`
		return {comments}
	},
)

const add = endpoint(
	{
		auth: caller,
		params,
		body: z.object({comment: z.object({body: Filled})}),
		responses: {201: z.object({comment: Comment})},
	},
	async ({params, auth, body: {comment}}) => {
		const rows = await sql<Row>`insert into comments (body, article_id, author_id)
			select ${comment.body}, id, ${auth.id} from articles where slug = ${params.slug}
			returning *, profile(author_id, author_id) as author`
		return {comment: found('article', rows)}
	},
)

const remove = endpoint(
	{
		auth: caller,
		params: params.extend({id: z.int32()}),
		responses: {204: null},
		throws: {403: 'The comment is by someone else'},
	},
	async ({params: {slug, id}, auth}) => {
		const article = await findArticle(slug, auth.id)
		const comment = found(
			'comment',
			await sql<Row>`select * from comments where id = ${id} and article_id = ${article.id}`,
		)
		if (comment.author_id !== auth.id) throw fault(403, 'comment', 'forbidden')
		await sql`delete from comments where id = ${id}`
	},
)

export const comments = mount(
	'/articles/:slug/comments',
	guard({tags: ['comments'], throws: {404: 'There is no such article or comment'}}),
	router.get({'/': list}),
	router.post({'/': add}),
	router.delete({'/:id': remove}),
)
