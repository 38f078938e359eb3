import type * as ws from 'ws'
import {requirePeer} from '../../helpers/index.js'

let library: typeof ws | undefined

export function loadWs(): typeof ws {
	library ??= requirePeer<typeof ws>('ws', 'dx-server/websocket')
	return library
}
