import {chain, type Step} from 'dx-server'
import {cache} from 'dx-server/cache'
import {compress} from 'dx-server/compress'
import {rateLimit} from 'dx-server/limits'
import {logger} from 'dx-server/log'
import {metrics} from 'dx-server/metrics'
import type {Cluster, Redis} from 'ioredis'
import pino from 'pino'
import type {OpenMetricsContentType, Registry} from 'prom-client'

declare const redis: Redis | Cluster
declare const registries: [Registry, Registry<OpenMetricsContentType>]

export const app: Step = chain(
	logger(pino()),
	logger(pino({customLevels: {audit: 35}})),
	logger({level: 'debug', redact: ['path']}),
	metrics({registry: registries[0]}),
	metrics({registry: registries[1]}),
	rateLimit({limit: 1, window: 1000, redis}),
	cache({ttl: 1000}),
)

// @ts-expect-error a URL is no client
rateLimit({limit: 1, window: 1000, redis: 'redis://localhost'})
// @ts-expect-error not an encoding that is made
compress({encodings: ['deflate']})
