/**
 * Request metrics for Prometheus, through prom-client.
 *
 * @module dx-server/metrics
 */
export {type MetricsOptions, metrics} from './metrics.js'
