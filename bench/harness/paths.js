import {join} from 'node:path'
import {fileURLToPath} from 'node:url'

export const benchFolder = fileURLToPath(new URL('..', import.meta.url))
export const rootFolder = join(benchFolder, '..')

/** All that a run generates. Git ignores it. */
export const cacheFolder = join(rootFolder, '.cache/bench')
export const packageFolder = join(cacheFolder, 'dx-server')
export const publicFolder = join(cacheFolder, 'public')
export const largeFile = join(cacheFolder, 'large.bin')
export const uploadFolder = join(cacheFolder, 'uploads')
export const profileFolder = join(cacheFolder, 'profiles')
