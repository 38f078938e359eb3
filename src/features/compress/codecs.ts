import type {Transform} from 'node:stream'
import zlib from 'node:zlib'
import {checkOption, rules} from '../../helpers/index.js'
import {DxError} from '../../index.js'

/** A `Content-Encoding` that `compress` can make. */
export type Encoding = 'zstd' | 'br' | 'gzip'

export type ZlibStream = Transform & zlib.Zlib

/** One encoding at one level. */
export interface Codec {
	whole(body: Buffer): Buffer
	/** The most bytes for `whole`, which holds up the process meanwhile. */
	readonly wholeLimit: number
	/** `length` is that of the body, if it is known. */
	stream(length: number | undefined): ZlibStream
	/** The kind of flush that sends all input so far and keeps the history. */
	readonly flush: number
}

/** Node has these from 22.15 on. */
const zstd = zlib as unknown as {
	zstdCompressSync(body: Buffer, options: zlib.BrotliOptions): Buffer
	createZstdCompress?(options: zlib.BrotliOptions): ZlibStream
	constants: {ZSTD_c_compressionLevel: number; ZSTD_e_flush: number}
}

/** Each chunk of output is a trip to the thread pool, so a long body gets larger ones than Node's 16 KiB. */
function chunkSizeFor(length = Number.POSITIVE_INFINITY): number {
	return (length > 128 * 1024 ? 64 : 16) * 1024
}

/** About a millisecond's work at an ordinary level. Below that, streaming through the thread pool is a large part of the cost. */
function wholeLimitFor(isOrdinaryLevel: boolean): number {
	return isOrdinaryLevel ? 32 * 1024 : 0
}

function gzipAt(level = 6): Codec {
	checkOption('The gzip level of compress()', level, rules.wholeNumber(1, 9))
	return {
		whole: body => zlib.gzipSync(body, {level}),
		wholeLimit: wholeLimitFor(level <= 6),
		stream: length => zlib.createGzip({level, chunkSize: chunkSizeFor(length)}),
		flush: zlib.constants.Z_SYNC_FLUSH,
	}
}

/** Brotli's own default, 11, is for files that are compressed ahead of time. */
function brotliAt(level = 4): Codec {
	checkOption('The br level of compress()', level, rules.wholeNumber(0, 11))
	const {BROTLI_PARAM_QUALITY, BROTLI_PARAM_SIZE_HINT, BROTLI_OPERATION_FLUSH} = zlib.constants
	const optionsFor = (length = 0) => ({
		params: {[BROTLI_PARAM_QUALITY]: level, [BROTLI_PARAM_SIZE_HINT]: Math.min(length, 2 ** 30)},
	})
	return {
		whole: body => zlib.brotliCompressSync(body, optionsFor(body.length)),
		wholeLimit: wholeLimitFor(level <= 5),
		stream: length => zlib.createBrotliCompress({...optionsFor(length), chunkSize: chunkSizeFor(length)}),
		flush: BROTLI_OPERATION_FLUSH,
	}
}

function zstdAt(level = 3): Codec | undefined {
	// Higher levels use a window over 8 MB, which browsers refuse.
	checkOption('The zstd level of compress()', level, rules.wholeNumber(1, 19))
	const {createZstdCompress, zstdCompressSync, constants} = zstd
	if (createZstdCompress === undefined) return undefined
	const options = {params: {[constants.ZSTD_c_compressionLevel]: level}}
	return {
		whole: body => zstdCompressSync(body, options),
		wholeLimit: wholeLimitFor(level <= 6),
		stream: length => createZstdCompress({...options, chunkSize: chunkSizeFor(length)}),
		flush: constants.ZSTD_e_flush,
	}
}

const makers = {zstd: zstdAt, br: brotliAt, gzip: gzipAt}

const areKnown = (names: string[]) => names.every(name => Object.hasOwn(makers, name))
const isLevels = (given: unknown) => typeof given === 'object' && given !== null && areKnown(Object.keys(given))

export const codecRules = {
	encodings: rules.when('a list of names from zstd, br and gzip', given => Array.isArray(given) && areKnown(given)),
	level: rules.when('levels for zstd, br or gzip, such as {gzip: 6}', isLevels),
}

/** The codecs for those of `encodings` that this Node has, in the same order. */
export function codecsFor(encodings: readonly Encoding[], levels: {[Name in Encoding]?: number}): Map<string, Codec> {
	const codecs = new Map<string, Codec>()
	for (const name of encodings) {
		const codec = makers[name](levels[name])
		if (codec) codecs.set(name, codec)
	}
	if (codecs.size > 0) return codecs
	throw new DxError('DX_BAD_OPTION', 'The encodings of compress() need br or gzip, or zstd on Node 22.15 or later')
}
