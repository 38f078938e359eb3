const head =
	/^(?:async\s*)?(?:function\b\s*)?(?:[\w$]*\s*\(\s*([\w$]+)\s*(?:,[\w$\s,.]*)?\)\s*(?:=>)?|([\w$]+)\s*=>)\s*/
const call = String.raw`\((?:\.\.\.)?[\w$]*\)(?=\s*(?:[;}]|$)|[ \t\r]*\n\s*[\w$])`
/** Text, comments and regular expressions can hold a bracket, which would spoil the count of them. */
const hidesBracket = /(["'/]).*[{}].*\1|`[\s\S]*[{}][\s\S]*`|\\\n|\/\/.*[{}]|\/\*|\b(?:arguments|eval)\b/

const verdicts = new Map<string, boolean>()
const mostVerdicts = 2000

/**
 * Whether a step's source shows that it cannot end before its `next()` has, nor catch its error: each mention of its
 * first parameter is `return next()` or `await next()`, outside any inner block. In any doubt the answer is no.
 */
export function alwaysWaits(step: (...args: never[]) => unknown): boolean {
	const source = Function.prototype.toString.call(step)
	let verdict = verdicts.get(source)
	if (verdict !== undefined) return verdict
	verdict = judge(source)
	if (verdicts.size < mostVerdicts) verdicts.set(source, verdict)
	return verdict
}

function judge(source: string): boolean {
	const found = head.exec(source)
	const name = (found?.[1] ?? found?.[2])?.replaceAll('$', '\\$')
	if (!found || !name) return false
	const rest = source.slice(found[0].length)
	const body = rest[0] === '{' ? rest : `{return ${rest}}`
	if (hidesBracket.test(body.replace(/\$\{[\w$.()\s-]*\}/g, ''))) return false
	// An `await` could belong to an inner arrow function, and a `return` outside any inner block cannot.
	const keyword = /\basync\b/.test(body) ? 'return' : '(?:return|await)'
	const waiting = new RegExp(`(?<![\\w$.])${keyword}[ \\t]+${name}${call}`, 'g')
	const others = body.replace(waiting, (text, at: number) => (depthAt(body, at) === 1 ? '' : text))
	return others !== body && !new RegExp(`(?<![\\w$])${name}(?![\\w$])`).test(others)
}

function depthAt(body: string, at: number): number {
	const before = body.slice(0, at)
	return before.split('{').length - before.split('}').length
}
