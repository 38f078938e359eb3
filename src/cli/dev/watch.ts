import {type FSWatcher, readdirSync, statSync, watch} from 'node:fs'
import {dirname, join, resolve, sep} from 'node:path'
import {kindOfPath} from '../entry.js'
import {notice} from '../output.js'

export interface Watched {
	/** A folder in which source files count. */
	project: string
	/** Files, and folders in which every file counts. */
	others: string[]
	ignored: string[]
}

const sourceFile = /\.(?:[cm]?[jt]s|[jt]sx|json|sql|graphql|ejs|eta|hbs|handlebars|liquid|mustache|njk|pug)$/
const skippedName = /^(?:node_modules$|\.(?!well-known$))|~$/
/** Editors and `git checkout` write in bursts. */
const settleTime = 40

function isWithin(path: string, folders: string[]): boolean {
	return folders.some(folder => path === folder || path.startsWith(folder + sep))
}

/** What tells one version of a file from the next. */
function stampOf(file: string): string | undefined {
	try {
		const {mtimeMs, size, ino} = statSync(file)
		return `${mtimeMs} ${size} ${ino}`
	} catch {
		return undefined
	}
}

function entriesOf(folder: string) {
	try {
		return readdirSync(folder, {withFileTypes: true})
	} catch {
		return []
	}
}

/**
 * Calls `onChange` with a file that was changed, added or removed. Each folder has a watcher of its own, since Node's
 * recursive one would walk all of node_modules on Linux. Events only prompt a look, as editors save in many ways.
 */
export function watchFiles(watched: Watched, onChange: (file: string) => void): void {
	const others = watched.others.map(path => resolve(path))
	const ignored = watched.ignored.map(path => resolve(path))
	const counts = (file: string) => (sourceFile.test(file) || isWithin(file, others)) && !isWithin(file, ignored)
	let watchers = new Map<string, FSWatcher>()
	let willLook = false
	let hasWarned = false

	function watchFolder(folder: string, into: Map<string, FSWatcher>): void {
		if (into.has(folder)) return
		try {
			const watcher = watch(folder, (_, name) => {
				const path = join(folder, name ?? '')
				if (counts(path) || watchers.has(path) || kindOfPath(path) === 'folder') lookSoon()
			})
			into.set(
				folder,
				watcher.on('error', () => watcher.close()),
			)
		} catch (error) {
			const {code} = error as NodeJS.ErrnoException
			if (hasWarned || code === 'ENOENT') return
			hasWarned = true
			notice(`cannot watch ${folder} (${code}). Leave large or private folders out with --ignore.`)
		}
	}

	function scan(): Map<string, string | undefined> {
		const stamps = new Map<string, string | undefined>()
		// All are made anew, since a folder may have been replaced by another of the same name.
		const fresh = new Map<string, FSWatcher>()
		function walk(folder: string): void {
			watchFolder(folder, fresh)
			for (const entry of entriesOf(folder)) {
				const path = join(folder, entry.name)
				if (skippedName.test(entry.name) || isWithin(path, ignored)) continue
				if (entry.isDirectory()) walk(path)
				else if (counts(path)) stamps.set(path, stampOf(path))
			}
		}
		walk(watched.project)
		for (const path of others) {
			watchFolder(dirname(path), fresh)
			if (kindOfPath(path) === 'folder') walk(path)
			else stamps.set(path, stampOf(path))
		}
		for (const watcher of watchers.values()) watcher.close()
		watchers = fresh
		return stamps
	}

	let known = scan()

	function lookSoon(): void {
		if (!willLook) setTimeout(look, settleTime)
		willLook = true
	}

	function look(): void {
		willLook = false
		const before = known
		known = scan()
		const changed = [...known.keys(), ...before.keys()].find(file => known.get(file) !== before.get(file))
		if (changed) onChange(changed)
	}
}
