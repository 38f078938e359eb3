import {join} from 'node:path'
import {fileURLToPath} from 'node:url'

export const benchFolder = fileURLToPath(new URL('..', import.meta.url))
export const rootFolder = join(benchFolder, '..')

/** All that runs generate. Git ignores it. */
const cacheFolder = join(rootFolder, '.cache/bench')
export const packageFolder = join(cacheFolder, 'dx-server')
export const publicFolder = join(cacheFolder, 'public')
export const profileFolder = join(cacheFolder, 'profiles')

/** One run's own files, which are removed when it ends. A server that the harness started uses the harness's. */
export const scratchFolder = join(cacheFolder, `run-${process.send ? process.ppid : process.pid}`)
export const largeFile = join(scratchFolder, 'large.bin')
export const uploadFolder = join(scratchFolder, 'uploads')
