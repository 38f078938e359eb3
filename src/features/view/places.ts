/** Where in a page a value lands, which decides how it is escaped. Quoted attributes are like text. */
export type Place = 'text' | 'tag' | 'script'

type State = Place | 'comment' | 'double-quoted' | 'single-quoted'

/** What ends each state. */
const endings: Record<State, RegExp> = {
	text: /<!--|<\/?[a-z][^\s/>]*|<\/?$/gi,
	tag: /["'>]/g,
	script: /<\/script(?=[\s/>])/gi,
	comment: /-->/g,
	'double-quoted': /"/g,
	'single-quoted': /'/g,
}

function scan(strings: readonly string[]): Place[] {
	let state: State = 'text'
	let opensScript = false

	function stateAfter(ending: string): State {
		if (state === 'comment') return 'text'
		if (state === 'tag') {
			if (ending === '>') return opensScript ? 'script' : 'text'
			return ending === '"' ? 'double-quoted' : 'single-quoted'
		}
		if (ending === '<!--') return 'comment'
		if (ending[0] === '<') opensScript = ending.toLowerCase() === '<script'
		return 'tag'
	}

	return strings.slice(0, -1).map(text => {
		for (let at = 0; ; ) {
			const ending = endings[state]
			ending.lastIndex = at
			const found = ending.exec(text)
			if (!found) return state === 'tag' || state === 'script' ? state : 'text'
			at = ending.lastIndex
			state = stateAfter(found[0])
		}
	})
}

const known = new WeakMap<readonly string[], Place[]>()

/** The place of each value of a template. Only the template's own text is read, and only once. */
export function placesOf(strings: readonly string[]): Place[] {
	let places = known.get(strings)
	if (places === undefined) {
		places = scan(strings)
		known.set(strings, places)
	}
	return places
}
