/** Gives `current` with the top-level keys that differ between `before` and `after` set or deleted as in `after`. */
export function mergeChanges(current: object, before: object, after: object): object {
	// Maps, since a key may be `__proto__`.
	const merged = new Map(Object.entries(current))
	const earlier = new Map(Object.entries(before))
	for (const key of earlier.keys()) if (!Object.hasOwn(after, key)) merged.delete(key)
	for (const [key, value] of Object.entries(after)) {
		if (JSON.stringify(value) !== JSON.stringify(earlier.get(key))) merged.set(key, value)
	}
	return Object.fromEntries(merged)
}
