import type {ChainContract, Contract, ContractGuard, ContractOf, ContractRoute, Then} from '../core/contract.js'
import type {Chain, Next, Step} from '../core/step.js'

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

type ReadAnyName<Text> = Text extends `"${infer Name}"${infer Rest}` ? [Name, Rest] : ReadName<Text>

type DropFirst<Text> = Text extends `${infer _}${infer Rest}` ? Rest : ''

/** A count of open brackets is a text of that length. */
type Count<Depth extends string, Character, Open, Close> = Character extends Open
	? `${Depth}.`
	: Character extends Close
		? DropFirst<Depth>
		: Depth

/** What follows a regular expression whose opening bracket has been read. */
type SkipGroup<Text, Depth extends string = '.'> = Depth extends ''
	? Text
	: Text extends `${infer First}${infer Rest}`
		? SkipGroup<First extends '\\' ? DropFirst<Rest> : Rest, Count<Depth, First, '(', ')'>>
		: ''

type AfterOwnPattern<Text> = Text extends `(${infer Rest}` ? SkipGroup<Rest> : Text

type IsOptional<After, Depth> = After extends `${'?' | '*'}${string}` ? true : Depth extends '' ? false : true

type Param = [name: string | number, type: unknown, optional: boolean]

/** The union of the params in `Text`, read character by character. `Depth` counts the open braces. */
type Scan<Text, Depth extends string = '', Found = never> = Text extends `${infer First}${infer Rest}`
	? First extends ':' | '*'
		? ReadAnyName<Rest> extends [infer Name, infer After]
			? Scan<
					AfterOwnPattern<After>,
					Depth,
					| Found
					| (Name extends ''
							? never
							: [Name, First extends '*' ? string[] : string, IsOptional<AfterOwnPattern<After>, Depth>])
				>
			: never
		: First extends '('
			? Scan<SkipGroup<Rest>, Depth, Found | [number, string, false]>
			: Scan<First extends '\\' ? DropFirst<Rest> : Rest, Count<Depth, First, '{', '}'>, Found>
	: Found

type SegmentParams<Segment> = Segment extends `${string}${':' | '*'}${string}` ? Scan<Segment> : never

// Segment by segment, so that the compiler works out a common one such as `:id` only once.
type SplitParams<Pattern> = Pattern extends `${infer Segment}/${infer Rest}`
	? SegmentParams<Segment> | SplitParams<Rest>
	: SegmentParams<Pattern>

type AllParams<Pattern> = Pattern extends `${string}${'{' | '(' | '"' | '\\'}${string}`
	? Scan<Pattern>
	: SplitParams<Pattern>

type Flat<Fields> = {[Key in keyof Fields]: Fields[Key]} & {}

type ToObject<All> = Flat<
	{[Each in Extract<All, Param> as Each[2] extends true ? never : Each[0]]: Each[1]} & {
		[Each in Extract<All, Param> as Each[2] extends true ? Each[0] : never]?: Each[1]
	}
>

/** The path parameters of a pattern. */
export type Params<Pattern extends string> = string extends Pattern
	? Record<string, string>
	: Pattern extends unknown
		? ToObject<AllParams<Pattern>>
		: never

/** What a route's handler receives. */
export interface RouteContext<RouteParams = Record<string, string>> {
	/** The decoded path parameters, including those of the mounts around the route. */
	params: RouteParams
	/** The part of the path that the pattern matched, as path-to-regexp reports a match. */
	matched: {path: string; index: number; params: RouteParams}
	/** Continues with the middleware after this router. */
	next: Next
}

/** A route's function. It sets the response with a setter, or returns `next()`. */
export type Handler<RouteParams = Record<string, string>> = (context: RouteContext<RouteParams>) => unknown

/** A handler, or a list of the route's middleware followed by its handler. */
export type Route<RouteParams> = Handler<RouteParams> | readonly [...Step[], Handler<RouteParams>]

/** One route in the type of a chain. */
export interface RouteType<Method = string, Pattern = string, RouteHandler = unknown> {
	method: Method
	pattern: Pattern
	handler: RouteHandler
}

/** Options of a router. Those that only path-to-regexp 6 has, such as `start`, mean what they mean there. */
export interface RouterOptions<Prefix extends string = string, End extends boolean = boolean> {
	/** A prefix that is added in front of every pattern. */
	prefix?: Prefix
	/** With `false`, a pattern also matches every path below it, which makes a guard. */
	end?: End
	/** Makes matching case-sensitive. */
	sensitive?: boolean
	/** Makes a trailing slash significant. */
	strict?: boolean
	/** Decodes each path parameter instead of `decodeURIComponent`. */
	decode?(value: string): string
	/** Works as in path-to-regexp 6. */
	encode?(value: string): string
	/** Works as in path-to-regexp 6. */
	start?: boolean
	/** Works as in path-to-regexp 6. */
	endsWith?: string
	/** Works as in path-to-regexp 6. */
	delimiter?: string
	/** Works as in path-to-regexp 6. */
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

/** The flat union of the routes in a router's object. The condition keeps this alias out of an app's declarations. */
export type RouteTypes<Method, Prefix extends string, Routes> = Routes extends unknown
	? {
			[Pattern in keyof Routes]: RouteType<Method, JoinPattern<Prefix, Pattern>, HandlerOf<Routes[Pattern]>>
		}[keyof Routes]
	: never

/** The same routes under a mount. */
export type Mounted<Prefix extends string, Routes> = Routes extends unknown
	? RouteType<
			Routes['method' & keyof Routes],
			JoinPattern<Prefix, Routes['pattern' & keyof Routes]>,
			Routes['handler' & keyof Routes]
		>
	: never

type MountedRoutes<Prefix extends string, Routes> = Routes extends unknown
	? ContractRoute<
			Routes['route' & keyof Routes],
			JoinPattern<Prefix, Routes['pattern' & keyof Routes]>,
			Routes['terms' & keyof Routes]
		>
	: never

type MountedGuards<Prefix extends string, Guards> = Guards extends unknown
	? ContractGuard<
			JoinPattern<Prefix, Guards['prefix' & keyof Guards]>,
			Guards['responses' & keyof Guards],
			Guards['thrown' & keyof Guards],
			Guards['format' & keyof Guards]
		>
	: never

/** A format ends with its mount. Guards also run for later routes under the prefix. */
export type MountedContract<Prefix extends string, Inner> = 'routes' extends keyof Inner
	? Contract<MountedRoutes<Prefix, Inner['routes']>, never, MountedGuards<Prefix, Inner['guards' & keyof Inner]>>
	: unknown

/** A route behind its own steps. The handler at their end declares nothing. */
type BehindOwnSteps<Value, Type> = Then<ChainContract<Value>, Chain<Type>>['routes']

type OwnSteps<Value> = Value extends unknown ? Value[number & keyof Value] : never

/** The contract of a router, or `unknown` if no route's own steps declare anything. */
export type RoutesContract<Method, Prefix extends string, Routes> = string extends keyof ContractOf<
	OwnSteps<Routes[keyof Routes]>
>
	? unknown
	: Contract<
			{
				[Pattern in keyof Routes]: BehindOwnSteps<
					Routes[Pattern],
					RouteType<Method, JoinPattern<Prefix, Pattern>, HandlerOf<Routes[Pattern]>>
				>
			}[keyof Routes],
			never,
			never
		>

/** While a call such as `endpoint(…)` among the routes is checked, a prefix that was not given is `never`. */
type KnownPrefix<Prefix extends string> = [Prefix] extends [never] ? '' : NoInfer<Prefix>

/**
 * Routes by pattern. `Patterns` types each handler's params, and `Routes` keeps the handlers' own types.
 * The condition is never true, so `Routes` is inferred without the cost of being checked.
 */
export type RouteMap<Prefix extends string, Patterns extends string, Routes> = {
	[Pattern in Patterns]: Route<Params<`${KnownPrefix<Prefix>}${Pattern}`>>
} & ([Patterns] extends [0] ? Routes : unknown)

/** Makes a router for one method. Guards are left out of its type, as a client does not call them. */
export type RouterFor<Method> = <
	Patterns extends string,
	const Routes,
	Prefix extends string = '',
	End extends boolean = true,
>(
	routes: RouteMap<Prefix, Patterns, Routes>,
	options?: RouterOptions<Prefix, End>,
) => Chain<
	End extends true ? RouteTypes<Method, Prefix, Routes> : never,
	End extends true ? RoutesContract<Method, Prefix, Routes> : unknown
>
