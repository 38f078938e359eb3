import {IncomingMessage} from '../../../base/node-http.js'
import {closeIfEmpty, endQuietly} from '../quiet-stream.js'
import {transportOf} from '../transport.js'

const {_dump: drain} = IncomingMessage.prototype as unknown as {_dump(this: unknown): void}

// The key gives the class Node's name, which logs show and some libraries look for. A bundler may change a declared
// name, and to redefine `name` makes each construction slow.
const named = {
	IncomingMessage: class extends IncomingMessage {
		override push(chunk: unknown, encoding?: BufferEncoding): boolean {
			if (chunk !== null || this.readableLength > 0 || this.readableFlowing !== null) return super.push(chunk, encoding)
			endQuietly(this)
			return false
		}

		/** Node calls this once the reply is sent, and would then spend several ticks on ending an empty stream. */
		_dump(): void {
			// Code that holds `res` may yet begin to listen, from a listener of its own.
			if (transportOf(this)?.isShared !== false || !closeIfEmpty(this)) drain.call(this)
		}
	},
}

/** The request of a server that `serve` made. */
export const QuietRequest: typeof IncomingMessage = named.IncomingMessage
