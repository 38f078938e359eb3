import {randomBytes} from 'node:crypto'
import {chain, mount, router} from 'dx-server'
import {endpoint} from 'dx-server/api'
import {z} from 'zod'
import {caller} from './auth.js'
import {found, sql} from './database.js'
import {Article, Filled, fault, Name, Text} from './schemas.js'

type Row = z.infer<typeof Article> & {id: number; author_id: number}

const Draft = z.object({title: Name, description: Filled, body: Filled, tagList: z.array(Name).optional()})
const Page = z.object({limit: z.int().min(1).max(100).default(20), offset: z.int32().min(0).default(0)})
const Filter = Page.extend({tag: Text.optional(), author: Text.optional(), favorited: Text.optional()})
const OneArticle = z.object({article: Article})
const Articles = z.object({articles: z.array(Article.omit({body: true})), articlesCount: z.int()})

const tags = ['articles']
const bySlug = {tags, auth: caller, params: z.object({slug: z.string()}), throws: {404: 'There is no such article'}}
const byAuthor = {...bySlug, throws: {...bySlug.throws, 403: 'The article is by someone else'}}

export async function findArticle(slug: string, viewer: number | undefined) {
	return found('article', await sql<Row>`select * from articles_for(${viewer}) where slug = ${slug}`)
}

async function ownArticle(slug: string, viewer: number) {
	const article = await findArticle(slug, viewer)
	if (article.author_id !== viewer) throw fault(403, 'article', 'forbidden')
	return article
}

async function search(filter: z.infer<typeof Filter>, viewer: number | undefined, isFeed = false) {
	const {tag, author, favorited, limit, offset} = filter
	const matches = await sql<{id: number}>`select a.id from articles a join users on users.id = author_id
		where (${tag}::text is null or ${tag} = any("tagList"))
		and (${author}::text is null or username = ${author})
		and (${favorited}::text is null or a.id in
			(select article_id from favorites join users fan on fan.id = user_id where fan.username = ${favorited}))
		and (not ${isFeed} or author_id in (select followed from follows where follower = ${viewer}))
		order by a.id desc`
	const ids = matches.slice(offset, offset + limit).map(({id}) => id)
	const articles = await sql<Row>`select * from articles_for(${viewer}) where id = any(${ids}) order by id desc`
	return {articles, articlesCount: matches.length}
}

/** The random end lets two articles have the same title. */
const slugOf = (title: string) =>
	[...(title.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? []), randomBytes(4).toString('hex')].join('-')
const distinct = (list: string[] | undefined) => list && [...new Set(list)].sort()

const list = endpoint({tags, auth: caller.optional, query: Filter, responses: {200: Articles}}, ({query, auth}) =>
	search(query, auth?.id),
)

const feed = endpoint({tags, auth: caller, query: Page, responses: {200: Articles}}, ({query, auth}) =>
	search(query, auth.id, true),
)

const read = endpoint({...bySlug, auth: caller.optional, responses: {200: OneArticle}}, async ({params, auth}) => ({
	article: await findArticle(params.slug, auth?.id),
}))

const create = endpoint(
	{tags, auth: caller, body: z.object({article: Draft}), responses: {201: OneArticle}},
	async ({auth, body: {article}}) => {
		const slug = slugOf(article.title)
		await sql`insert into articles (slug, title, description, body, "tagList", author_id) values
			(${slug}, ${article.title}, ${article.description}, ${article.body}, ${distinct(article.tagList ?? [])}, ${auth.id})`
		return {article: await findArticle(slug, auth.id)}
	},
)

const update = endpoint(
	{...byAuthor, body: z.object({article: Draft.partial()}), responses: {200: OneArticle}},
	async ({params, auth, body: {article}}) => {
		const old = await ownArticle(params.slug, auth.id)
		const {title, description, body, tagList} = {...old, ...article}
		const slug = title === old.title ? old.slug : slugOf(title)
		await sql`update articles set slug = ${slug}, title = ${title}, description = ${description}, body = ${body},
			"tagList" = ${distinct(tagList)}, "updatedAt" = now() where id = ${old.id}`
		return {article: await findArticle(slug, auth.id)}
	},
)

const remove = endpoint({...byAuthor, responses: {204: null}}, async ({params, auth}) => {
	await sql`delete from articles where id = ${(await ownArticle(params.slug, auth.id)).id}`
})

const favorite = endpoint({...bySlug, responses: {200: OneArticle}}, async ({params: {slug}, auth}) => {
	await sql`insert into favorites select ${auth.id}, id from articles where slug = ${slug} on conflict do nothing`
	return {article: await findArticle(slug, auth.id)}
})

const unfavorite = endpoint({...bySlug, responses: {200: OneArticle}}, async ({params: {slug}, auth}) => {
	await sql`delete from favorites using articles where user_id = ${auth.id} and article_id = id and slug = ${slug}`
	return {article: await findArticle(slug, auth.id)}
})

const listTags = endpoint({tags, responses: {200: z.object({tags: z.array(z.string())})}}, async () => {
	const rows = await sql<{
		tag: string
	}>`select unnest("tagList") as tag from articles group by tag order by count(*) desc, tag`
	return {tags: rows.map(({tag}) => tag)}
})

export const articles = chain(
	router.get({'/tags': listTags}),
	mount(
		'/articles',
		router.get({'/': list, '/feed': feed, '/:slug': read}),
		router.post({'/': create, '/:slug/favorite': favorite}),
		router.put({'/:slug': update}),
		router.delete({'/:slug': remove, '/:slug/favorite': unfavorite}),
	),
)
