import {DxError} from '../../index.js'
import type {SecurityScheme} from '../auth/index.js'
import {aboutAuth} from './definition.js'
import type {OpenApiOptions} from './openapi-types.js'
import type {EndpointOptions, SecurityRequirement} from './types.js'

type Ways = readonly SecurityRequirement[]

const authorizationHeader: SecurityScheme = {
	name: 'authorization',
	definition: {type: 'apiKey', in: 'header', name: 'Authorization'},
}

/** The ways to meet both lists, of which each holds alternatives. */
function both(ones: Ways, others: Ways): Ways {
	const join = (one: SecurityRequirement, other: SecurityRequirement) => {
		const names = Object.keys({...one, ...other})
		return Object.fromEntries(names.map(name => [name, [...new Set([...(one[name] ?? []), ...(other[name] ?? [])])]]))
	}
	const ways = ones.flatMap(one => others.map(other => join(one, other)))
	return [...new Map(ways.map(way => [JSON.stringify(way), way])).values()]
}

/** The security schemes of one document: those of its options, and those that `auth` contexts bring. */
export class Security {
	readonly schemes: NonNullable<OpenApiOptions['securitySchemes']>
	private readonly names = new Map<SecurityScheme, string>()
	private readonly hasDefault: boolean

	constructor({securitySchemes, security}: OpenApiOptions) {
		this.schemes = {...securitySchemes}
		this.hasDefault = Boolean(security?.length)
	}

	private nameOf(scheme: SecurityScheme): string {
		let name = this.names.get(scheme)
		if (name === undefined) {
			const base = scheme.name.replace(/[^\w.-]/g, '_')
			name = base
			// Two contexts take different credentials, however alike they look.
			for (let count = 2; this.isTaken(name, scheme); count++) name = base + count
			this.names.set(scheme, name)
			this.schemes[name] ??= scheme.definition
		}
		return name
	}

	/** A scheme of the options that has the same name and kind describes the context's own further. */
	private isTaken(name: string, {definition}: SecurityScheme): boolean {
		if (!Object.hasOwn(this.schemes, name)) return false
		const isAlike = ['type', 'scheme', 'in', 'name'].every(field => this.schemes[name]?.[field] === definition[field])
		return !isAlike || [...this.names.values()].includes(name)
	}

	private waysOf({auth, security}: EndpointOptions): Ways | undefined {
		if (!auth) return security || undefined
		const {securityScheme, isOptional} = aboutAuth(auth)
		const ways = security ?? (securityScheme && [{[this.nameOf(securityScheme)]: []}])
		if (ways) return isOptional ? [...ways, {}] : ways
		throw new DxError('DX_BAD_OPTION', 'Its auth does not describe how credentials are sent. Add the option security')
	}

	/** The `security` of a route, from its guards and itself. `header` is its declared `Authorization` header. */
	describe(definitions: EndpointOptions[], header: {required: boolean} | undefined): Ways | undefined {
		const lists = definitions.map(definition => this.waysOf(definition)).filter(ways => ways !== undefined)
		if (lists.length > 0) {
			const demanding = lists.filter(ways => ways.length > 0)
			return demanding.length > 0 ? demanding.reduce(both) : []
		}
		if (header === undefined || this.hasDefault) return undefined
		return [{[this.nameOf(authorizationHeader)]: []}, ...(header.required ? [] : [{}])]
	}

	/** Call it once all routes are described, so that the schemes of contexts can be named too. */
	check(owner: string, security: Ways | undefined): void {
		for (const name of (security || []).flatMap(Object.keys)) {
			if (Object.hasOwn(this.schemes, name)) continue
			throw new DxError('DX_BAD_OPTION', `${owner} names the security scheme "${name}". Add it to securitySchemes`)
		}
	}
}
