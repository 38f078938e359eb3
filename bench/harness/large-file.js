import {rmSync, truncateSync, writeFileSync} from 'node:fs'
import {largeFile} from './paths.js'

/** Runs `use` while the large file exists at this size. It is sparse, so it takes no room on the disk. */
export async function withLargeFile(size, use) {
	writeFileSync(largeFile, '')
	truncateSync(largeFile, size)
	try {
		return await use()
	} finally {
		rmSync(largeFile)
	}
}
