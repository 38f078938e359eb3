import {mount, router} from 'dx-server'
import {endpoint, guard} from 'dx-server/api'
import {z} from 'zod'
import {caller} from './auth.js'
import {found, sql} from './database.js'
import {Profile} from './schemas.js'

const about = {params: z.object({username: z.string()}), responses: {200: z.object({profile: Profile})}}

async function profileOf(username: string, viewer: number | undefined) {
	type Row = {profile: z.infer<typeof Profile>}
	return found('profile', await sql<Row>`select profile(id, ${viewer}) from users where username = ${username}`)
}

const read = endpoint({...about, auth: caller.optional}, ({params, auth}) => profileOf(params.username, auth?.id))

const follow = endpoint({...about, auth: caller}, async ({params: {username}, auth}) => {
	await sql`insert into follows select ${auth.id}, id from users where username = ${username} on conflict do nothing`
	return profileOf(username, auth.id)
})

const unfollow = endpoint({...about, auth: caller}, async ({params: {username}, auth}) => {
	await sql`delete from follows using users where follower = ${auth.id} and followed = id and username = ${username}`
	return profileOf(username, auth.id)
})

export const profiles = mount(
	'/profiles/:username',
	guard({tags: ['profiles'], throws: {404: 'There is no such user'}}),
	router.get({'/': read}),
	router.post({'/follow': follow}),
	router.delete({'/follow': unfollow}),
)
