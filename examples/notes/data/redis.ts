import {Redis} from 'ioredis'

const url = process.env.REDIS_URL

/** Without it, sessions are in cookies, and limits and live updates stay inside one process. */
export const redis = url ? new Redis(url).on('error', error => console.error(`Redis: ${error.message}`)) : undefined
