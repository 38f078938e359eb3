// The cost of these types is measured by bench/types.js. A condition on `keyof` is the cheapest kind, since one on a
// whole type makes the compiler walk every schema in it.

/** Any Standard Schema, such as one from Zod, Valibot or ArkType. */
export interface Schema {
	/** What the standard asks for. Only what tells a schema from other values is spelled out, which compiles faster. */
	readonly '~standard': {readonly version: 1; readonly vendor: string}
}

/** One side of the `types` in a schema's `~standard`. */
type SideOf<Types, Side> = Types[Side & keyof Types]

/** The input type of a schema. */
export type InputOf<Of> = '~standard' extends keyof Of
	? SideOf<NonNullable<Of['~standard']['types' & keyof Of['~standard']]>, 'input'>
	: undefined

/** The output type of a schema. */
export type OutputOf<Of> = '~standard' extends keyof Of
	? SideOf<NonNullable<Of['~standard']['types' & keyof Of['~standard']]>, 'output'>
	: undefined

/** The schemas directly inside a Zod definition. */
type ZodParts<Def> =
	| Def[('element' | 'innerType' | 'valueType' | 'rest' | 'left' | 'right' | 'in' | 'out') & keyof Def]
	| ResultOf<Def['getter' & keyof Def]>
	| ValuesOf<Def['shape' & keyof Def]>
	| ItemsOf<Def[('options' | 'items') & keyof Def]>

type ResultOf<Getter> = Getter extends () => infer Result ? Result : never
type ValuesOf<Shape> = Shape extends unknown ? Shape[keyof Shape] : never
type ItemsOf<List> = List extends unknown ? List[number & keyof List] : never

/** How the parts of a Zod schema change values. `Depth` ends the search of a recursive one. */
type Conversions<Of, Depth extends string = ''> = Of extends {_zod: {def: infer Def}}
	? ConversionOf<Def> | (Depth extends '................' ? never : Conversions<ZodParts<Def>, `${Depth}.`>)
	: never

type ConversionOf<Def> = Def extends {reverseTransform: unknown}
	? 'both ways'
	: Def extends {type: 'transform' | 'pipe'}
		? 'one way'
		: never

type HasOnlyCodecs<Of> = [Conversions<Of>] extends [never] ? false : Conversions<Of> extends 'both ways' ? true : false

/** Whether a reply runs backwards through this schema, as in `isEncoding` of zod.ts, so far as that changes its type. */
type Encodes<Of> = OutputOf<Of> extends InputOf<Of> ? false : HasOnlyCodecs<Of>

/** The members of an interface are worked out only on use, while the compiler looks into both branches of a condition. */
interface Sides<Of> {
	input: InputOf<Of>
	output: OutputOf<Of>
}

/** What a handler may pass to a response's schema. */
export type Accepted<Of> = Sides<Of>[Encodes<Of> extends true ? 'input' | 'output' : 'input']

/** The type that is sent after a body has passed through a response's schema. */
export type Sent<Of> = Sides<Of>[Encodes<Of> extends true ? 'input' : 'output']
