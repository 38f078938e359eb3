import {Socket} from 'node:net'

type Writev = NonNullable<Socket['_writev']>

const writeMany = Socket.prototype._writev as Writev

const writeWithoutEmpty: Writev = function (this: Socket, chunks, callback) {
	const [first, second] = chunks
	if (first && chunks.length === 2 && second?.chunk === '') this._write(first.chunk, first.encoding, callback)
	else writeMany.call(this, chunks, callback)
}

/**
 * Node follows the last chunk of each reply with an empty one, and two chunks take a much slower way to the system
 * than one. This makes a socket leave the empty one out.
 */
export function preferOneWrite(socket: Socket): void {
	if (socket._writev === writeMany) socket._writev = writeWithoutEmpty
}
