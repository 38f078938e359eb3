// Libraries load on first use, so a server pays only for those it needs.
// This file is CommonJS because a plain `require` is both synchronous and visible to bundlers.

function once<Library>(load: () => Library): () => Library {
	let library: Library | undefined
	return () => (library ??= load())
}

export = {
	contentDisposition: once<typeof import('content-disposition')>(() => require('content-disposition')),
	contentType: once<typeof import('content-type')>(() => require('content-type')),
	crypto: once<typeof import('node:crypto')>(() => require('node:crypto')),
	encodeUrl: once<typeof import('encodeurl')>(() => require('encodeurl')),
	fresh: once<typeof import('fresh')>(() => require('fresh')),
	http2: once<typeof import('node:http2')>(() => require('node:http2')),
	https: once<typeof import('node:https')>(() => require('node:https')),
	mimeTypes: once<typeof import('mime-types')>(() => require('mime-types')),
	negotiator: once<typeof import('negotiator')>(() => require('negotiator')),
	pathToRegexp: once<typeof import('path-to-regexp')>(() => require('path-to-regexp')),
	pathToRegexp6: once<typeof import('path-to-regexp-6')>(() => require('path-to-regexp-6')),
	proxyAddr: once<typeof import('proxy-addr')>(() => require('proxy-addr')),
	qs: once<typeof import('qs')>(() => require('qs')),
	secureJson: once<typeof import('secure-json-parse')>(() => require('secure-json-parse')),
	send: once<typeof import('send')>(() => require('send')),
	zlib: once<typeof import('node:zlib')>(() => require('node:zlib')),
}
