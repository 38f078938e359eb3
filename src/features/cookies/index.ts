/**
 * Reads and sets cookies, plain and signed, with safe defaults.
 *
 * @module dx-server/cookies
 */
export {type CookieOptions, cookieLine} from './line.js'
export {getCookies, getCookieValues} from './read.js'
export {checkSecret, deriveKeys, type Secrets} from './secrets.js'
export {type SignedCookies, type SignedCookiesOptions, signedCookies} from './signed.js'
export {deleteCookie, setCookie} from './write.js'
