import {randomBytes, scrypt} from 'node:crypto'
import {promisify} from 'node:util'
import {jwtAuth, safeEqual} from 'dx-server/auth'
import {SignJWT} from 'jose'

const key = process.env.JWT_SECRET ? Buffer.from(process.env.JWT_SECRET) : randomBytes(32)

/** The caller, from `Authorization: Token …`. */
export const caller = jwtAuth<{id: number}>({
	scheme: 'Token',
	key,
	algorithms: ['HS256'],
	issuer: false,
	audience: false,
})

export const tokenFor = (id: number) =>
	new SignJWT({id}).setProtectedHeader({alg: 'HS256'}).setExpirationTime('7d').sign(key)

const derive = promisify<string, string, number, object, Buffer>(scrypt)

/** Gives `salt:hash`. */
export async function hash(password: string, salt = randomBytes(16).toString('hex')): Promise<string> {
	return `${salt}:${(await derive(password, salt, 32, {N: 2 ** 14, p: 5})).toString('hex')}`
}

/** Takes as long for a user who does not exist. */
export async function isPassword(password: string, stored: string | undefined): Promise<boolean> {
	return safeEqual(await hash(password, stored?.split(':')[0]), stored)
}
