/**
 * Functions that need no scope: parsers for a plain `req`, and tools for writing middleware.
 *
 * @module dx-server/helpers
 */

export {onAbort} from '../base/abort.js'
export {kindOf} from '../base/errors.js'
export {guardedAborter} from '../base/guarded-signal.js'
export {type Checked, checkOption, checkOptions, type Rule, rules, type Size} from '../base/options.js'
export {requirePeer} from '../base/peer.js'
export {isThenable} from '../base/promise.js'
export {isWorker, refuseOnWorkers} from '../base/runtime.js'
export {runSchema} from '../base/schema.js'
export {warnOnce} from '../base/warn.js'
export {toWebStream} from '../base/web-stream.js'
export type {AnyJson} from '../parse/body.js'
export {type BodyOptions, setBufferBodyDefaultOptions, type TypedBodyOptions} from '../parse/body-options.js'
export {headerText} from '../parse/header-text.js'
export {listOf} from '../parse/headers.js'
export type {Fields} from '../parse/parameters.js'
export {formPairs} from '../parse/parameters.js'
export {splitTarget} from '../parse/path.js'
export {type Breaker, isKnownOutage, makeBreaker} from './breaker.js'
export {textFromBytes, urlEncodedFromText} from './decode.js'
export {
	bufferFromReq,
	jsonFromReq,
	queryFromReq,
	rawFromReq,
	textFromReq,
	urlEncodedFromReq,
} from './from-req.js'
export {type GuardedRedis, guardRedis, isRedisOutage, type RedisCommandOptions} from './redis.js'
