import {type Stats, stat} from 'node:fs'
import {extname, join} from 'node:path'
import {HttpError} from '../base/errors.js'
import type {Lookup} from './options.js'

/** A file as it was at some moment after the request arrived. */
export interface FoundFile {
	readonly path: string
	readonly stats: Stats
	/** Whether it stands for a folder. */
	readonly isIndex: boolean
}

const missingCodes = new Set(['ENOENT', 'ENOTDIR', 'ENAMETOOLONG', 'ELOOP'])

export function isMissing(error: unknown): boolean {
	return missingCodes.has((error as NodeJS.ErrnoException).code ?? '')
}

const waiting = new Map<string, Promise<Stats | undefined>>()

/** Requests that arrive together share one look at a file. It begins after they all arrived, so none is stale. */
export function sharedStat(path: string): Promise<Stats | undefined> {
	let looking = waiting.get(path)
	if (looking === undefined) {
		looking = new Promise((resolve, reject) => {
			setImmediate(() => {
				waiting.delete(path)
				stat(path, (error, stats) => (error && !isMissing(error) ? reject(error) : resolve(stats)))
			})
		})
		waiting.set(path, looking)
	}
	return looking
}

const dotName = /(?:^|[/\\])\.(?!well-known(?:$|[/\\]))[^/\\]/

/** Whether a path has a name in it that is kept from clients. With `dotfiles: 'deny'`, that is a 403. */
export function isHidden(path: string, {dotfiles}: Lookup): boolean {
	if (dotfiles === 'allow' || !dotName.test(path)) return false
	if (dotfiles === 'deny') throw new HttpError(403)
	return true
}

async function firstFile(paths: string[], isIndex: boolean): Promise<FoundFile | undefined> {
	for (const path of paths) {
		const stats = await sharedStat(path)
		if (stats?.isFile()) return {path, stats, isIndex}
	}
	return undefined
}

/** Gives `use` the file that an absolute path means: itself, its folder's index, or itself with an extension. */
export function locate(path: string, lookup: Lookup, use: (file: FoundFile | undefined) => unknown): Promise<unknown> {
	// A callback, because a promise for each stage would cost a small file a good part of its time.
	return sharedStat(path).then(stats =>
		stats?.isFile() ? use({path, stats, isIndex: false}) : findStandIn(path, stats, lookup).then(use),
	)
}

async function findStandIn(path: string, stats: Stats | undefined, {index, extensions}: Lookup) {
	const indexes = stats?.isDirectory() ? index.map(name => join(path, name)) : []
	const extended = extname(path) || /[/\\]$/.test(path) ? [] : extensions.map(extension => `${path}.${extension}`)
	return (await firstFile(indexes, true)) ?? firstFile(extended, false)
}
