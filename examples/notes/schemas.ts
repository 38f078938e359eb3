import {z} from 'zod'

export const longestTitle = 120
export const longestBody = 20_000
export const largestAttachment = 5 * 1024 * 1024
export const mostAttachments = 10

/** Any text that PostgreSQL can store. */
const text = z.string().refine(value => !value.includes('\0'), 'Text cannot hold a NUL character.')
/** An id, a version or a page number, which may come as text from a form. */
const counter = z.coerce
	.number<number>()
	.int()
	.min(1)
	.max(2 ** 31 - 1)

export const Id = z.object({id: counter})

export const Credentials = z.object({
	name: z
		.string()
		.trim()
		.normalize()
		.regex(/^[\p{L}\p{M}\p{N} ._'-]{1,40}$/u, 'A name has 1 to 40 letters, digits, spaces, dots or dashes.'),
	password: z
		.string()
		.normalize()
		.min(8, 'A password needs 8 characters or more.')
		.max(200, 'A password has at most 200 characters.'),
})

export const Search = z.object({
	q: text.trim().max(100).default('').describe('Words that are all in the title or the text, in any order'),
	page: counter.max(100_000).default(1),
})

export const Draft = z
	.object({
		title: text
			.trim()
			.min(1, 'A note needs a title.')
			.max(longestTitle, `A title has at most ${longestTitle} characters.`),
		// Forms send each line break as two characters.
		body: text
			.overwrite(value => value.replaceAll('\r\n', '\n'))
			.max(longestBody, `A note has at most ${longestBody} characters.`)
			.default(''),
	})
	.meta({id: 'Draft'})

export const Edit = Draft.extend({version: counter.describe('The version that the edit began from')}).meta({id: 'Edit'})

export const Attachment = z
	.object({id: counter, name: z.string(), type: z.string(), size: z.uint32(), uploader: z.string().nullable()})
	.meta({id: 'Attachment'})

export const Note = z
	.object({
		id: counter,
		title: z.string(),
		body: z.string(),
		author: z.string(),
		version: counter,
		updatedAt: z.iso.datetime().meta({examples: ['2026-01-31T09:30:00.000Z']}),
		attachments: z.array(Attachment),
	})
	.meta({id: 'Note'})

export const NotePage = z.object({notes: z.array(Note), hasMore: z.boolean()})

export type Credentials = z.output<typeof Credentials>
export type Search = z.output<typeof Search>
export type Draft = z.output<typeof Draft>
export type Edit = z.output<typeof Edit>
export type Attachment = z.output<typeof Attachment>
export type Note = z.output<typeof Note>
export type NotePage = z.output<typeof NotePage>
