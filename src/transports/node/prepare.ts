import libraries from '../../base/libraries.cjs'
import {nodeObjects} from '../../core/channels.js'
import {useAllMediaTypes} from '../../parse/media-types.js'
import {keepTickShape} from './internals.js'
import {nodeOf} from './objects.js'

/** What a program gets by having `serve` or `dxServer`. A bundle without them is spared its weight. */
export function prepareToServe(): void {
	nodeObjects.of = nodeOf
	useAllMediaTypes(libraries.mimeTypes)
	keepTickShape()
}
