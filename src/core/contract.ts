// What steps declare for the routes behind them, as types. `traceRoutes` works out the same at run time.
import type {RoutesOf} from './step.js'

/** The type of a chain that holds an error format or a guard. `Format` and `Guards` hold for what follows the chain. */
export interface Contract<Routes = unknown, Format = unknown, Guards = unknown> {
	routes: Routes
	/** `[body, status]`: the body of an error, and the statuses that the format chooses. `never` if there is none. */
	format: Format
	guards: Guards
}

/** A router's `Route` under a whole `Pattern`. `Terms` is the contract that holds for it, without any routes. */
export interface ContractRoute<Route, Pattern, Terms> {
	route: Route
	method: Route['method' & keyof Route]
	pattern: Pattern
	handler: Route['handler' & keyof Route]
	terms: Terms
}

/** A step that may answer in the place of the routes under `Prefix`, or throw an error with a `Thrown` status. */
export interface ContractGuard<Prefix, Responses, Thrown, Format> {
	prefix: Prefix
	responses: Responses
	thrown: Thrown
	format: Format
}

// Conditions here look only at keys, since one on a whole type makes the compiler walk every schema in it.
// `string extends keyof Type` asks whether it is `never`.

/** The contracts of these steps, or `never`. */
export type ContractOf<Of> = Of extends unknown
	? 'guards' extends keyof Of['~contract' & keyof Of]
		? Of['~contract' & keyof Of]
		: never
	: never

/** The routes of a step, with what is declared for them. */
export type ContractRoutesOf<Of> = string extends keyof ContractOf<Of>
	? RoutesOf<Of>
	: ContractOf<Of>['routes' & keyof ContractOf<Of>]

type NoTerms = Contract<never, never, never>

type Nearest<Own, Outer> = string extends keyof Own ? Outer : Own

/** Guards that have no format of their own get this one. */
type WithFormat<Guards, Format> = Guards extends unknown
	? ContractGuard<
			Guards['prefix' & keyof Guards],
			Guards['responses' & keyof Guards],
			Guards['thrown' & keyof Guards],
			Nearest<Guards['format' & keyof Guards], Format>
		>
	: never

/** A prefix whose params match any text. */
type Wild<Prefix> = Prefix extends `${infer Head}:${infer Tail}`
	? `${Head}${string}${Tail extends `${string}/${infer Rest}` ? Wild<`/${Rest}`> : ''}`
	: Prefix & string

/** The guards that every request for `Pattern` passes. */
type GuardsOver<Pattern, Guards> = Guards extends unknown
	? `${Pattern & string}/` extends `${Wild<Guards['prefix' & keyof Guards]>}/${string}`
		? Guards
		: never
	: never

/** The terms of a route behind `Format` and `Guards`. The condition lets routes share the result. */
type TermsBehind<Own, Format, Guards> = Own extends unknown
	? Contract<never, Nearest<Own['format' & keyof Own], Format>, WithFormat<Own['guards' & keyof Own], Format> | Guards>
	: never

/** The guards that count for `Routes`. Only those of earlier mounts have a prefix, so it is seldom worth a look. */
type GuardsFor<Routes, Guards, HavePrefix> = HavePrefix extends true
	? GuardsOver<Routes['pattern' & keyof Routes], Guards>
	: Guards

/** Plain routes behind a format and guards. */
type Covered<Routes, Format, Guards, HavePrefix> = Routes extends unknown
	? ContractRoute<
			Routes,
			Routes['pattern' & keyof Routes],
			TermsBehind<NoTerms, Format, GuardsFor<Routes, Guards, HavePrefix>>
		>
	: never

/** The routes of a contract behind a further format and further guards. */
type CoveredAgain<Routes, Format, Guards, HavePrefix> = Routes extends unknown
	? ContractRoute<
			Routes['route' & keyof Routes],
			Routes['pattern' & keyof Routes],
			TermsBehind<Routes['terms' & keyof Routes], Format, GuardsFor<Routes, Guards, HavePrefix>>
		>
	: never

type Behind<
	Last,
	Own,
	Format,
	Guards,
	HavePrefix = Guards['prefix' & keyof Guards] extends '' ? false : true,
> = string extends keyof Own
	? Covered<RoutesOf<Last>, Format, Guards, HavePrefix>
	: CoveredAgain<Own['routes' & keyof Own], Format, Guards, HavePrefix>

type Extended<Routes, Format, Guards, Last, Own = ContractOf<Last>> = Contract<
	Routes | Behind<Last, Own, Format, Guards>,
	Nearest<Own['format' & keyof Own], Format>,
	Guards | WithFormat<Own['guards' & keyof Own], Format>
>

/** A contract with one more step at its end. The condition keeps this alias out of an app's declarations. */
export type Then<Before, Last> = Before extends unknown
	? Extended<Before['routes' & keyof Before], Before['format' & keyof Before], Before['guards' & keyof Before], Last>
	: never

/** Takes the steps by their indexes. `Done` has an item for each that it has taken. */
type Fold<Steps, Before, Done extends 0[] = []> = `${Done['length']}` extends keyof Steps
	? Fold<Steps, Then<Before, Steps[`${Done['length']}`]>, [...Done, 0]>
	: number extends Steps['length' & keyof Steps]
		? FoldSpread<Steps extends readonly [...{[Index in keyof Done]: unknown}, ...infer Rest] ? Rest : Steps, Before>
		: Before

/** What follows a spread array has no indexes, and can only be taken apart from its end. */
type FoldSpread<Steps, Before> = Steps extends readonly [...infer Rest, infer Last]
	? Then<FoldSpread<Rest, Before>, Last>
	: Then<Before, Steps[number & keyof Steps]>

/** The contract of steps that run in this order, or `unknown` if none of them declares anything. */
export type ChainContract<Steps> = string extends keyof ContractOf<Steps[number & keyof Steps]>
	? unknown
	: Fold<Steps, NoTerms>
