/**
 * Contexts that identify the caller from Basic credentials, a bearer token or a JWT.
 *
 * @module dx-server/auth
 */
export {basicAuth} from './basic.js'
export {type BearerAuthOptions, bearerAuth} from './bearer.js'
export type {AuthContext, AuthOptions, SecurityScheme, Verified} from './challenge.js'
export {type JwtAuthOptions, type JwtClaims, jwtAuth} from './jwt.js'
export type {JwtAlgorithm, JwtKey} from './jwt-key.js'
export {safeEqual} from './safe-equal.js'
