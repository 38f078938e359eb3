// A tag is made from a file's content, since builds fix the times of files, and each server of a site has its own copy.
import type {Stats} from 'node:fs'
import type {FileHandle} from 'node:fs/promises'
import libraries from '../base/libraries.cjs'
import {hasSettled, isSameFile} from './small-files.js'

/** To read a larger file would hold up its first reply for too long. */
const hashedLimit = 8 * 1024 * 1024
const mostKnown = 10_000

const ofBytes = new WeakMap<Buffer, string>()
const ofFiles = new Map<string, {stats: Stats; tag: Promise<string>}>()

const tagOf = (content: Buffer | string) => `"${libraries.crypto().hash('sha1', content, 'base64url')}"`

export function tagOfBytes(bytes: Buffer): string {
	const tag = ofBytes.get(bytes) ?? tagOf(bytes)
	ofBytes.set(bytes, tag)
	return tag
}

async function hashFile(file: FileHandle): Promise<string> {
	const hash = libraries.crypto().createHash('sha1')
	const buffer = Buffer.allocUnsafe(128 * 1024)
	for (let position = 0; position < hashedLimit; ) {
		const {bytesRead} = await file.read(buffer, 0, buffer.length, position)
		if (bytesRead === 0) break
		hash.update(buffer.subarray(0, bytesRead))
		position += bytesRead
	}
	return `"${hash.digest('base64url')}"`
}

/** The tag of an open file, which is read once for each of its versions. */
export function tagOfFile(file: FileHandle, path: string, stats: Stats): Promise<string> | string {
	if (stats.size > hashedLimit) return tagOf([stats.ino, stats.size, stats.mtimeMs, stats.ctimeMs].join())
	const known = ofFiles.get(path)
	if (known && isSameFile(known.stats, stats)) return known.tag
	const tag = hashFile(file)
	ofFiles.delete(path)
	if (hasSettled(stats, Date.now())) ofFiles.set(path, {stats, tag})
	if (ofFiles.size > mostKnown) ofFiles.delete(ofFiles.keys().next().value as string)
	tag.catch(() => ofFiles.delete(path))
	return tag
}
