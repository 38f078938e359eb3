import {createHash} from 'node:crypto'
import {setJson} from 'dx-server'
import {getFormData} from 'dx-server/upload'

export const boundary = 'X-boundary'
export const multipart = {'content-type': `multipart/form-data; boundary=${boundary}`}
export const closing = `--${boundary}--\r\n`

export const bytesOf = (...pieces) => Buffer.concat(pieces.map(piece => Buffer.from(piece)))
export const head = parameters => bytesOf(`--${boundary}\r\nContent-Disposition: form-data; `, parameters, '\r\n\r\n')
export const part = (parameters, content) => bytesOf(head(parameters), content, '\r\n')
export const field = (name, value) => part(`name="${name}"`, value)
export const file = (filename, content) => part(`name="file"; filename="${filename}"`, content)
export const form = (...parts) => ({headers: multipart, body: bytesOf(...parts, closing)})

export const digest = bytes => createHash('sha1').update(bytes).digest('hex')

/** Answers with the form's entries. A file is its name and its text, or the digest of a long one. */
export const echo = options => async () => {
	const entries = []
	for (const [name, value] of await getFormData(options)) {
		if (typeof value === 'string') entries.push([name, value])
		else
			entries.push([
				name,
				value.name,
				value.size > 99 ? digest(Buffer.from(await value.arrayBuffer())) : await value.text(),
			])
	}
	setJson(entries)
}
