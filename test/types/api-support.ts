type IsAny<Type> = 0 extends 1 & Type ? true : false
type Alike<One, Other> = [One, keyof One, IsAny<One>] extends [Other, keyof Other, IsAny<Other>] ? true : false

/** `same<A, B>(true)` compiles only if each type fits the other, they have the same keys, and `any` is neither or both. */
export declare function same<Actual, Expected>(proof: Alike<Actual, Expected> & Alike<Expected, Actual>): void
