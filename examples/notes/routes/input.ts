import {getUrlEncoded, HttpError} from 'dx-server'
import type {z} from 'zod'
import {Id} from '../schemas.js'

/** To a visitor, a page whose id is no number is a page that does not exist. */
export function idOf(params: {id: string}): number {
	const {data} = Id.safeParse(params)
	if (!data) throw new HttpError(404)
	return data.id
}

/** A form's valid data or its problem, and what was typed, so that the page can show the form again. */
export async function readForm<Data>(schema: z.ZodType<Data>) {
	const fields = (await getUrlEncoded()) ?? {}
	const typed: Record<string, string> = {}
	for (const [name, value] of Object.entries(fields)) if (typeof value === 'string') typed[name] = value
	const {data, error} = schema.safeParse(typed)
	return {data, typed, problem: error?.issues.map(issue => issue.message).join(' ')}
}
