import type {Stats} from 'node:fs'

export const smallFileLimit = 128 * 1024
const totalLimit = 32 * 1024 * 1024
/** Roughly what an entry costs besides its bytes, so that empty files count too. */
const entryCost = 1024
/** A file system's clock may tick this seldom, and two writes within one tick leave the same stats. */
const clockTick = 2000

const files = new Map<string, {stats: Stats; bytes: Buffer}>()
let total = 0

/** The change time is the one that a program cannot set back. */
export function isSameFile(one: Stats, other: Stats): boolean {
	return (
		one.ino === other.ino &&
		one.dev === other.dev &&
		one.size === other.size &&
		one.mtimeMs === other.mtimeMs &&
		one.ctimeMs === other.ctimeMs
	)
}

/** Whether any write from `time` on will show in the file's stats. */
export function hasSettled(stats: Stats, time: number): boolean {
	return time - stats.ctimeMs >= clockTick
}

/** The content of the file, if it is in memory and `stats` show no change. */
export function recall(path: string, stats: Stats): Buffer | undefined {
	const known = files.get(path)
	return known && isSameFile(known.stats, stats) ? known.bytes : undefined
}

function forget(path: string): void {
	const known = files.get(path)
	if (known) total -= known.bytes.length + entryCost
	files.delete(path)
}

/** Keeps `bytes`, which were read from `readAt` on. The oldest files make room. */
export function remember(path: string, stats: Stats, bytes: Buffer, readAt: number): void {
	forget(path)
	if (!hasSettled(stats, readAt)) return
	files.set(path, {stats, bytes})
	total += bytes.length + entryCost
	for (const oldest of files.keys()) {
		if (total <= totalLimit) break
		forget(oldest)
	}
}
