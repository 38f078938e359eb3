import type {IncomingMessage} from 'node:http'
import type {BodySource} from '../../../parse/body.js'
import {headerOf} from '../../../parse/headers.js'
import {adoptRead, begunRead, readBytes, streamBytes, wasReadElsewhere} from './bytes.js'
import {hasBody} from './flow.js'
import {parsedBody} from './parsed.js'

/** The body of Node's request. What is known of it is kept on `req`, so any number of these agree. */
export class NodeBody implements BodySource {
	private readonly req: IncomingMessage

	constructor(req: IncomingMessage) {
		this.req = req
	}

	header(name: string) {
		return headerOf(this.req.headers, name)
	}

	get exists() {
		return hasBody(this.req)
	}

	get hasArrived() {
		return this.req.complete
	}

	get isUntouched() {
		return this.whole === undefined && this.req.readableFlowing === null && !wasReadElsewhere(this.req)
	}

	get parsed() {
		return parsedBody(this.req)
	}

	get whole() {
		return begunRead(this.req)
	}

	set whole(read) {
		adoptRead(this.req, read)
	}

	read(limit: number) {
		return readBytes(this.req, limit)
	}

	stream(limit: number) {
		return streamBytes(this.req, limit)
	}
}
