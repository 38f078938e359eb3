import type {Chain, Next, Step} from '../core/chain.js'

type Letter =
	| ('a' | 'b' | 'c' | 'd' | 'e' | 'f' | 'g' | 'h' | 'i' | 'j' | 'k' | 'l' | 'm')
	| ('n' | 'o' | 'p' | 'q' | 'r' | 's' | 't' | 'u' | 'v' | 'w' | 'x' | 'y' | 'z')
type NameCharacter = Letter | Uppercase<Letter> | '_' | '$' | `${0 | 1 | 2 | 3 | 4 | 5 | 6 | 7 | 8 | 9}`

/** Splits off the name at the start of `Text`. */
type ReadName<Text, Name extends string = ''> = Text extends `${infer First}${infer Rest}`
	? First extends NameCharacter
		? ReadName<Rest, `${Name}${First}`>
		: [Name, Text]
	: [Name, '']

type Modifier = '?' | `?${string}` | '*' | `*${'.' | '-'}${string}`

/** Each param is a tuple of its name, its type, and whether it is optional. */
type ColonParams<Segment, Optional> = Segment extends `${string}:${infer Rest}`
	? ReadName<Rest> extends [infer Name, infer After]
		? [Name, string, After extends Modifier | `(${string})${Modifier}` ? true : Optional] | ColonParams<After, Optional>
		: never
	: never

type StarParams<Segment, Optional> = Segment extends `${string}*${infer Rest}`
	? [ReadName<Rest>[0], string[], Optional] | StarParams<Rest, Optional>
	: never

// Segment by segment, so that the compiler works out a common one such as `:id` only once.
type SegmentParams<Pattern, Optional> = Pattern extends `${infer Segment}/${infer Rest}`
	? ColonParams<Segment, Optional> | StarParams<Segment, Optional> | SegmentParams<Rest, Optional>
	: ColonParams<Pattern, Optional> | StarParams<Pattern, Optional>

type AllParams<Pattern> = Pattern extends `${infer Before}{${infer Inside}}${infer After}`
	? Before extends `${string}(${string}`
		? SegmentParams<Pattern, false>
		: SegmentParams<Before, false> | SegmentParams<Inside, true> | AllParams<After>
	: SegmentParams<Pattern, false>

type Param = [name: string, type: unknown, optional: boolean]

type ToObject<Each extends Param> = {
	[P in Each as P extends ['', ...unknown[]] | [unknown, unknown, true] ? never : P[0]]: P[1]
} & {[P in Each as P extends ['', ...unknown[]] | [unknown, unknown, false] ? never : P[0]]?: P[1]}

type Flat<Fields> = {[Key in keyof Fields]: Fields[Key]} & {}

/** The `params` that a pattern gives. */
export type Params<Pattern extends string> = string extends Pattern
	? Record<string, string>
	: Pattern extends `${string}${':' | '*' | '('}${string}`
		? Flat<
				ToObject<Extract<AllParams<Pattern>, Param>> &
					(Pattern extends `${string}(${string}` ? Record<number, string> : unknown)
			>
		: Record<never, never>

/** What a route's handler is given. */
export interface RouteContext<RouteParams = Record<string, string>> {
	/** Percent-decoded. Those of the mounts around the route are there too. */
	params: RouteParams
	/** The part of the path that the pattern matched, as path-to-regexp reports a match. */
	matched: {path: string; index: number; params: RouteParams}
	/** Goes on after this router. */
	next: Next
}

/** Answers a route with a setter, or returns `next()`. */
export type Handler<RouteParams = Record<string, string>> = (context: RouteContext<RouteParams>) => unknown

/** A handler, or a list of the route's own steps and then its handler. */
export type Route<RouteParams> = Handler<RouteParams> | readonly [...Step[], Handler<RouteParams>]

/** One route in the type of a chain. */
export interface RouteType<Method = string, Pattern = string, RouteHandler = unknown> {
	method: Method
	pattern: Pattern
	handler: RouteHandler
}

/** Options of a router. Those that only path-to-regexp 6 has, such as `start`, mean what they mean there. */
export interface RouterOptions<Prefix extends string = string> {
	/** Goes before every pattern. */
	prefix?: Prefix
	/** With `false`, a pattern also matches every path below it, which makes a guard. */
	end?: boolean
	/** Makes letter case matter. */
	sensitive?: boolean
	/** Makes a trailing slash matter. */
	strict?: boolean
	/** Decodes each param in place of `decodeURIComponent`. */
	decode?(value: string): string
	/** From path-to-regexp 6. */
	encode?(value: string): string
	/** From path-to-regexp 6. */
	start?: boolean
	/** From path-to-regexp 6. */
	endsWith?: string
	/** From path-to-regexp 6. */
	delimiter?: string
	/** From path-to-regexp 6. */
	prefixes?: string
}

/** A pattern under a prefix, spelled as `listRoutes` spells it. */
export type JoinPattern<Prefix extends string, Pattern> = Prefix extends ''
	? Pattern
	: Prefix extends `${infer Bare}/`
		? JoinPattern<Bare, Pattern>
		: Pattern extends '/'
			? Prefix
			: `${Prefix}${Pattern & string}`

type HandlerOf<Value> = Value extends readonly [...unknown[], infer Last] ? Last : Value

/** The flat union of the routes in a router's object. */
export type RouteTypes<Method, Prefix extends string, Routes> = {
	[Pattern in keyof Routes]: RouteType<Method, JoinPattern<Prefix, Pattern>, HandlerOf<Routes[Pattern]>>
}[keyof Routes]

/** The same routes under a mount. */
export type Mounted<Prefix extends string, Routes> =
	Routes extends RouteType<infer Method, infer Pattern, infer Of>
		? RouteType<Method, JoinPattern<Prefix, Pattern>, Of>
		: never

/** Routes by pattern. `Patterns` types each handler's params, and `Routes` keeps the handlers' own types. */
export type RouteMap<Prefix extends string, Patterns extends string, Routes> = {
	[Pattern in Patterns]: Route<Params<`${Prefix}${Pattern}`>>
} & Routes

/** Makes a router for one method. */
export type RouterFor<Method> = <Patterns extends string, const Routes, Prefix extends string = ''>(
	routes: RouteMap<Prefix, Patterns, Routes>,
	options?: RouterOptions<Prefix>,
) => Chain<RouteTypes<Method, Prefix, Routes>>
