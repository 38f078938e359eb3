import type {Shape} from './shape.js'

/** The keys below one place of a form. */
type KeyTree = Map<string, KeyTree>

function treeOf(names: Iterable<string>): KeyTree {
	const root: KeyTree = new Map()
	for (const name of names) {
		let node = root
		for (const key of name.replaceAll(']', '').split('[')) {
			if (!node.has(key)) node.set(key, new Map())
			node = node.get(key) as KeyTree
		}
	}
	return root
}

function restore(value: unknown, shape: Shape, tree: KeyTree | undefined): unknown {
	if (!tree?.size || typeof value !== 'object' || value === null || Symbol.toStringTag in value) return value
	const inField = (key: string, inner: unknown) => [key, restore(inner, shape.field(key), tree.get(key))]
	if (!Array.isArray(value)) return Object.fromEntries(Object.entries(value).map(([key, inner]) => inField(key, inner)))
	const keys = [...tree.keys()].sort((one, other) => Number(one) - Number(other))
	if (keys.length !== value.length || !keys.every(key => /^\d+$/.test(key))) return value
	if (shape.takesRecord) return Object.fromEntries(keys.map((key, index) => inField(key, value[index])))
	return keys.map((key, index) => restore(value[index], shape.item(index), tree.get(key)))
}

/**
 * The parser makes a list of `qty[3]=1&qty[7]=5`, in the order of the numbers. Where the schema wants an object, this
 * takes them back from the `names` of the fields.
 */
export function withRecordKeys(fields: unknown, shape: Shape, names: Iterable<string>): unknown {
	return restore(fields, shape, treeOf(names))
}
