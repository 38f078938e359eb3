import {getUrl, getUrlEncoded, HttpError} from 'dx-server'
import type {z} from 'zod'
import {Id} from '../schemas.js'

/** To a visitor, a page whose id is no number is a page that does not exist. */
export function idOf(params: {id: string}): number {
	const {data} = Id.safeParse(params)
	if (!data) throw new HttpError(404)
	return data.id
}

/** Where to go after logging in. Only these pages will do, so that a link cannot send anyone to another site. */
export function destination(): string {
	return /^\/(?:notes\/(?:new|\d+\/edit|\d+)|files\/\d+)/.exec(getUrl().searchParams.get('to') ?? '')?.[0] ?? '/'
}

/** A form's fields as they were typed, valid or not. */
export async function readTyped(): Promise<Record<string, string>> {
	const fields = Object.entries((await getUrlEncoded()) ?? {})
	return Object.fromEntries(fields.filter((field): field is [string, string] => typeof field[1] === 'string'))
}

/** A form's valid data. Otherwise it throws a 400 with the schema's own words. */
export async function readForm<Data>(schema: z.ZodType<Data>): Promise<Data> {
	const result = schema.safeParse(await readTyped())
	if (!result.success) throw new HttpError(400, result.error.issues.map(issue => issue.message).join(' '))
	return result.data
}
