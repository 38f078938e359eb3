/**
 * The composer alone.
 *
 * @module dx-server/chain
 */
export {chain, chain as default} from './core/chain.js'
export type {Chain, Next, Step} from './core/step.js'
