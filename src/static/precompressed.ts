import type {IncomingHttpHeaders} from 'node:http'
import libraries from '../base/libraries.cjs'
import {type FoundFile, sharedStat} from './locate.js'

const suffixes: Record<string, string> = {br: '.br', zstd: '.zst', gzip: '.gz'}
const offered = [...Object.keys(suffixes), 'identity']

/** Compressors copy the original's time, some of them only to the second. */
const secondOf = ({stats}: FoundFile) => Math.floor(stats.mtimeMs / 1000)

/** The compressed copy of a file that the client likes best. One that is older than the file is out of date. */
export async function findCompressed(headers: IncomingHttpHeaders, original: FoundFile) {
	const Negotiator = libraries.negotiator()
	const negotiator = new Negotiator({headers}) as unknown as {encodings(offered: string[], options: object): string[]}
	for (const encoding of negotiator.encodings(offered, {preferred: offered})) {
		if (encoding === 'identity') break
		const path = original.path + suffixes[encoding]
		const stats = await sharedStat(path)
		const file = stats?.isFile() ? {...original, path, stats} : undefined
		if (file && secondOf(file) >= secondOf(original)) return {file, encoding}
	}
	return undefined
}
