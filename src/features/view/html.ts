import {isThenable, kindOf} from '../../helpers/index.js'
import {DxError, type HtmlSource} from '../../index.js'
import {type Place, placesOf} from './places.js'

/** Markup that is not escaped again. `setHtml` takes it as it is. */
export interface Html extends HtmlSource {
	/** Returns the markup. */
	toHtml(): string
	/** Returns the markup, for use in a template engine or a string. */
	toString(): string
}

class Markup implements Html {
	readonly #text: string

	constructor(text: string) {
		this.#text = text
	}
	toHtml(): string {
		return this.#text
	}
	toString(): string {
		return this.#text
	}
	toJSON(): string {
		return this.#text
	}
}

const entities: Record<string, string> = {'&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&#39;'}

const escapers: Record<Place, (text: string) => string> = {
	text: text => text.replace(/[&<>"']/g, character => entities[character] as string),
	// Outside quotes, a space would be enough to begin another attribute.
	tag: text => text.replace(/[\s&<>"'`=/]/g, character => `&#${character.charCodeAt(0)};`),
	// A script knows no entities. These escapes keep the text in any kind of string, and cannot be code outside one.
	script: text => text.replace(/\W/g, character => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`),
}

function badValue(value: unknown): DxError {
	return new DxError('DX_BAD_ARGUMENT', `A value in html\`…\` cannot be ${kindOf(value)}`)
}

function render(value: unknown, place: Place): string {
	if (typeof value === 'string') return escapers[place](value)
	if (typeof value === 'number') return String(value)
	if (value === undefined || value === null || value === false) return ''
	if (typeof value === 'function' || isThenable(value)) throw badValue(value)
	if (typeof value !== 'object') return escapers[place](String(value))
	// No parsed body or query holds a function, so a client cannot pass its own text off as markup.
	if (typeof (value as HtmlSource).toHtml === 'function') {
		const markup = (value as HtmlSource).toHtml()
		if (typeof markup !== 'string') throw badValue(markup)
		return markup
	}
	if (Symbol.iterator in value && !ArrayBuffer.isView(value)) {
		let markup = ''
		for (const item of value as Iterable<unknown>) markup += render(item, place)
		return markup
	}
	// A query such as `?name[toString]=x` gives an object that String() throws on.
	return escapers[place](typeof value.toString === 'function' ? String(value) : '[object Object]')
}

/**
 * A template tag that escapes every value. Templates can be nested, arrays are joined, and `null`, `undefined` and
 * `false` render as nothing.
 *
 * @example
 * setHtml(html`<ul>${notes.map(note => html`<li>${note.title}</li>`)}</ul>`)
 */
export function html(strings: TemplateStringsArray, ...values: unknown[]): Html {
	if (!Array.isArray(strings?.raw)) {
		throw new DxError('DX_BAD_ARGUMENT', 'html is a template tag: write html`…`, without parentheses')
	}
	if (strings.includes(undefined as never)) {
		throw new DxError('DX_BAD_ARGUMENT', 'html`…` contains an invalid escape. Write a backslash as two.')
	}
	const places = placesOf(strings)
	let markup = strings[0] as string
	for (const [index, place] of places.entries()) {
		const text = render(values[index], place)
		const after = strings[index + 1] as string
		// An unquoted attribute with no value would take the next attribute for one.
		const lacksValue = place === 'tag' && text === '' && /^\s/.test(after) && markup.trimEnd().endsWith('=')
		markup += (lacksValue ? '""' : text) + after
	}
	return new Markup(markup)
}

/** Marks text as markup, so that `html` does not escape it. Never pass user input to it. */
export function unsafeHtml(text: string): Html {
	if (typeof text !== 'string') throw new DxError('DX_BAD_ARGUMENT', `unsafeHtml() needs a string, not ${kindOf(text)}`)
	return new Markup(text)
}
