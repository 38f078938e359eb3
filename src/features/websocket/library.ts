import type * as ws from 'ws'
import {requirePeer} from '../../helpers/index.js'
import requireWs from './require-ws.cjs'

let library: typeof ws | undefined

export function loadWs(): typeof ws {
	library ??= requirePeer('ws', 'dx-server/websocket', requireWs) as typeof ws
	return library
}
