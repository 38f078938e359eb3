import {DxError} from '../base/errors.js'
import libraries from '../base/libraries.cjs'
import {requestScope} from '../core/scope.js'
import {expandType} from '../parse/media-types.js'
import {addVary} from './head.js'

/**
 * Returns the one of `types` that the client prefers, or `undefined` if it accepts none. Each is a media type or an
 * extension. Adds `Accept` to the response's `Vary`.
 */
export function accepts<const Types extends string[]>(...types: Types): Types[number] | undefined {
	const {headers} = requestScope('accepts()').exchange.transport
	const offered = types.map(type => {
		const mediaType = expandType(type)
		if (mediaType === undefined) throw new DxError('DX_BAD_TYPE', `accepts() found no media type for "${type}"`)
		return mediaType
	})
	addVary('Accept')
	const Negotiator = libraries.negotiator()
	return types[offered.indexOf(new Negotiator({headers}).mediaType(offered) as string)]
}
