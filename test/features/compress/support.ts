import zlib from 'node:zlib'

export const text = Array.from({length: 200}, (_, index) => `line ${index} of a text that is worth compressing\n`).join(
	'',
)

const decoders = {
	gzip: [zlib.gunzipSync, zlib.createGunzip],
	br: [zlib.brotliDecompressSync, zlib.createBrotliDecompress],
	...(zlib.zstdDecompressSync && {zstd: [zlib.zstdDecompressSync, zlib.createZstdDecompress]}),
}

/** Those that this Node has. */
export const encodings = Object.keys(decoders)

export const accepting = (encoding, headers) => ({headers: {'accept-encoding': encoding, ...headers}})

export const decode = ({headers, bytes}) => decoders[headers['content-encoding']][0](bytes).toString()

export const decodeStream = ({headers, stream}) => stream.pipe(decoders[headers['content-encoding']][1]())
