import {setJson} from 'dx-server'
import {jwtAuth} from 'dx-server/auth'
import {SignJWT} from 'jose'
import {start} from '../../support/server.ts'

export const parties = {issuer: 'https://login.example', audience: 'api'}

export const inSeconds = seconds => Math.floor(Date.now() / 1000) + seconds

/** A token that `parties` accepts, unless `claims` says otherwise. */
export function sign(key, header, claims = {}) {
	const payload = {iss: parties.issuer, aud: parties.audience, sub: 'u1', exp: inSeconds(3600), ...claims}
	return new SignJWT(payload).setProtectedHeader(header).sign(key)
}

/** Gives a function that sends a token, or a promise of one, to a server that answers with its claims. */
export async function startApi(t, options) {
	const claims = jwtAuth({...parties, ...options})
	const {request, errors} = await start(t, async () => setJson(await claims()))
	const call = async token => request('/', {headers: token ? {authorization: `Bearer ${await token}`} : {}})
	return Object.assign(call, {errors})
}
