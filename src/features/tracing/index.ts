/**
 * Server spans for OpenTelemetry, named by route.
 *
 * @module dx-server/tracing
 */
export {getSpan} from './traced.js'
export {tracing} from './tracing.js'
