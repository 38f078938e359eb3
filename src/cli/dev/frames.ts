import {readFileSync, statSync} from 'node:fs'
import {isAbsolute, sep} from 'node:path'
import {fileURLToPath} from 'node:url'

/** A place in a file that an error names. */
export interface Frame {
	file: string
	line: number
	/** The function, if it has a name. */
	name: string
}

const toolkitFolder = fileURLToPath(new URL('../..', import.meta.url))
const largestSource = 2 ** 21
const codeFile = /\.(?:[cm]?[jt]s|[jt]sx)$/

/** A line of a stack, a line of esbuild's message, or the line that Node puts above a syntax error. */
function readFrame(text: string): Frame | undefined {
	const call = /^\s+at (?:async )?(?:(.*?) \((.+):(\d+):\d+\)|(.+):(\d+):\d+)(?: \{)?$/.exec(text)
	const syntax = call ? undefined : /^(.+?):(\d+)(?::\d+: ERROR: |$)/.exec(text)
	const place = call ? (call[2] ?? call[4]) : syntax?.[1]
	if (place === undefined) return undefined
	const file = place.startsWith('file:///') && URL.canParse(place) ? pathOf(place) : place
	return {file, line: Number(call ? (call[3] ?? call[5]) : syntax?.[2]), name: call?.[1] ?? ''}
}

function pathOf(url: string): string {
	try {
		return fileURLToPath(url)
	} catch {
		return url
	}
}

function isAppCode({file}: Frame): boolean {
	const isLibrary = file.includes(`${sep}node_modules${sep}`) || file.startsWith(toolkitFolder)
	return isAbsolute(file) && codeFile.test(file) && !isLibrary
}

/** The places in the app's own code that an error names, innermost first. */
export function framesOf({stack = '', message, name}: Error): Frame[] {
	// A message may hold a user's text, which must not choose the files to show. Only a compiler's is believed.
	const isCompilers = name === 'TransformError' || message.startsWith('Transform failed with ')
	const lines = (isCompilers ? stack : stack.replace(message, '')).split('\n')
	return lines
		.filter(line => line.length < 2000)
		.flatMap(line => readFrame(line) ?? [])
		.filter(isAppCode)
}

/** The lines around a frame, each with its number. */
export function sourceAround({file, line}: Frame, reach: number): [number, string][] {
	try {
		if (statSync(file).size > largestSource) return []
		const lines = readFileSync(file, 'utf8').trimEnd().split(/\r?\n/)
		const first = Math.max(1, line - reach)
		return lines.slice(first - 1, line + reach).map((text, index) => [first + index, text.slice(0, 400)])
	} catch {
		return []
	}
}
