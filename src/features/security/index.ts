/**
 * Security headers with a CSP nonce, and a guard against cross-site request forgery.
 *
 * @module dx-server/security
 */
export {type CsrfOptions, csrf} from './csrf.js'
export {getNonce, type SecureHeadersOptions, secureHeaders} from './secure-headers.js'
