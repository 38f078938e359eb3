/**
 * The composer alone.
 *
 * @module dx-server/chain
 */
export {type Chain, chain, chain as default, type Next, type Step} from './core/chain.js'
