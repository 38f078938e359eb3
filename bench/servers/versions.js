import {nodeMajor} from '../harness/figures.js'

// Each peer runs in the newest major version that supports this Node.
export const honoPackage = nodeMajor >= 22 ? 'hono' : 'hono4'
export const restanaPackage = nodeMajor >= 24 ? 'restana' : 'restana5'
