/**
 * Liveness and readiness, for load balancers and orchestrators.
 *
 * @module dx-server/health
 */
export type {HealthCheck, TimedHealthCheck} from './checks.js'
export {type HealthOptions, health, isHealthCheck} from './health.js'
