import {basicAuth, bearerAuth, jwtAuth, safeEqual} from 'dx-server/auth'
import {exportJWK, generateKeyPair} from 'jose'
import {same} from './api-support.ts'

interface User {
	id: string
}
declare function findUser(token: string): Promise<User | null | undefined>

const user = await bearerAuth(findUser)()
same<typeof user, User>(true)
const admin = basicAuth((name, password) => safeEqual(password, process.env.PASSWORD) && {name})
same<typeof admin.value, {name: string}>(true)

const checks = {algorithms: ['ES256'], issuer: 'https://login.example', audience: 'api'} as const
const claims = await jwtAuth<{scope: string}>({...checks, jwks: new URL('https://login.example/keys')})()
same<typeof claims.scope, string>(true)
same<typeof claims.sub, string | undefined>(true)

const {publicKey} = await generateKeyPair('ES256')
for (const key of [publicKey, await exportJWK(publicKey), process.env.PUBLIC_KEY]) jwtAuth({...checks, key})
// @ts-expect-error: an audience is required
jwtAuth({key: publicKey, algorithms: ['ES256'], issuer: 'https://login.example'})
// @ts-expect-error: unsigned tokens are never accepted
jwtAuth({...checks, key: publicKey, algorithms: ['none']})
