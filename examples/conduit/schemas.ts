import {HttpError} from 'dx-server'
import {z} from 'zod'

/** An error that goes out as `{errors: {[field]: [message]}}`. */
export const fault = (status: number, field: string, message: string) =>
	new HttpError(status, message, {details: field})

/** PostgreSQL cannot store a NUL. */
export const Text = z.string().regex(/^[^\0]*$/, 'cannot hold a NUL')
export const Filled = Text.trim().min(1, "can't be blank")
export const Name = Filled.max(200)

// A reply keeps only the fields of its schema, so rows can be returned as they are, ids and passwords included.
const person = {username: z.string(), bio: z.string().nullable(), image: z.string().nullable()}
export const User = z.object({...person, email: z.string(), token: z.string()}).meta({id: 'User'})
export const Profile = z.object({...person, following: z.boolean()}).meta({id: 'Profile'})

const post = {body: z.string(), createdAt: z.date(), updatedAt: z.date(), author: Profile}
export const Comment = z.object({id: z.int(), ...post}).meta({id: 'Comment'})
export const Article = z
	.object({
		slug: z.string(),
		title: z.string(),
		description: z.string(),
		tagList: z.array(z.string()),
		favorited: z.boolean(),
		favoritesCount: z.int(),
		...post,
	})
	.meta({id: 'Article'})
