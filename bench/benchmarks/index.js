import {api, files, hello, post, rebuild, routes, stack} from './throughput.js'

/**
 * Each has a sentence `about` it, and `run(options)`, which resolves to `{table, figures, failure}`.
 * One marked `onRequest` runs only when it is named.
 */
export const benchmarks = {hello, api, post, stack, static: files, routes, rebuild}
