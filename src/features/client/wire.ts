// biome-ignore-all lint/suspicious/noConfusingVoidType: a handler that returns nothing sends nothing

/** The type of a value after it is sent as JSON: a `Date` is a string, and methods are gone. */
export type Wire<Value> = Value extends string | number | boolean | null | undefined
	? Value
	: unknown extends Value
		? Value
		: Value extends {
					/** As a `Date` has. */
					toJSON: () => infer Json
				}
			? Wire<Json>
			: Value extends readonly unknown[]
				? {-readonly [Index in keyof Value]: WireItem<Value[Index]>}
				: Value extends ReadonlyMap<unknown, unknown> | ReadonlySet<unknown>
					? Record<string, never>
					: Value extends void | symbol | CallableFunction
						? undefined
						: Value extends bigint
							? never
							: {[Key in keyof Value]: Wire<Value[Key]>}

/** In a list, JSON writes `null` for what it cannot hold. */
type WireItem<Item> = Item extends undefined ? null : Wire<Item>
