import {Readable} from 'node:stream'
import {bindScope, DxError, onDone} from '../../index.js'
import {openForm} from './form.js'
import type {FileEntry} from './multipart.js'
import {limitsOf, type PartsOptions} from './options.js'

/** A field of a form that is not a file. */
export interface FieldPart {
	readonly kind: 'field'
	readonly name: string
	readonly value: string
}

/** A file of a form, still arriving. */
export interface FilePart {
	readonly kind: 'file'
	/** The name of the form's field. */
	readonly name: string
	/** The client's name for the file, without its folders. It may be empty. */
	readonly filename: string
	/** The media type that the client claims. */
	readonly type: string
	/** The content. Read it before the loop goes on, or it is skipped. */
	readonly stream: Readable
}

/** One part of a form. */
export type Part = FieldPart | FilePart

function streamOf(file: FileEntry): Readable {
	const stream = new Readable({
		read() {
			file.read().then(
				bytes => stream.push(bytes ?? null),
				error => stream.destroy(error),
			)
		},
	})
	// The loop throws the same failure, so a stream without a listener need not end the process.
	return stream.on('error', () => {})
}

function skipped(): DxError {
	const message = 'The loop over getParts() went on before this file had been read. Await its reader inside the loop.'
	return new DxError('DX_PART_SKIPPED', message)
}

/**
 * The parts of a multipart or URL-encoded form, as they arrive. Nothing goes to disk, and the client sends only as
 * fast as the parts are read.
 *
 * @example
 * for await (const part of getParts({fileSizeLimit: '1gb'})) {
 * 	if (part.kind === 'file') await pipeline(part.stream, createWriteStream(`uploads/${randomUUID()}`))
 * }
 */
export function getParts(options: PartsOptions = {}): AsyncIterable<Part> {
	const form = openForm(options, limitsOf('getParts()', options))

	/** A file may be read on after its loop was left, as when it is passed to a setter. */
	const closeAfter = bindScope((stream: Readable | undefined) => {
		if (stream === undefined || stream.destroyed) return form.close()
		stream.once('close', form.close)
		onDone(() => stream.destroy())
	})

	async function* parts(): AsyncGenerator<Part> {
		let stream: Readable | undefined
		try {
			for await (const entry of form.entries) {
				if ('value' in entry) {
					yield {kind: 'field', ...entry}
					continue
				}
				stream = streamOf(entry)
				yield {kind: 'file', name: entry.name, filename: entry.filename, type: entry.type, stream}
				if (!stream.readableEnded) stream.destroy(skipped())
				stream = undefined
			}
		} finally {
			closeAfter(stream)
		}
	}
	return parts()
}
