import {connect} from 'node:net'
import {BenchError} from './errors.js'

/** A connection that sends exactly the bytes given, and keeps what arrives as `text`. */
export class RawSocket {
	text = ''
	#socket
	#error
	#onChange = () => {}

	constructor(url) {
		const {hostname, port} = new URL(url)
		this.#socket = connect({host: hostname, port, noDelay: true})
			.setEncoding('latin1')
			.on('data', chunk => {
				this.text += chunk
				this.#onChange()
			})
			.on('error', error => {
				this.#error = error
			})
			.on('close', () => this.#onChange())
	}

	/** Resolves once the bytes have left, or the connection has failed. */
	write(bytes) {
		return new Promise(resolve => this.#socket.write(bytes, resolve))
	}

	/** Resolves once `expected` is in the text. Fails if the connection closes first, or after a minute. */
	until(expected) {
		return new Promise((resolve, reject) => {
			const timer = setTimeout(() => this.#socket.destroy(new Error('nothing more came for a minute')), 60_000)
			this.#onChange = () => {
				const arrived = this.text.includes(expected)
				if (!arrived && !this.#socket.destroyed) return
				clearTimeout(timer)
				if (arrived) return resolve()
				const got = JSON.stringify(this.text.slice(0, 500))
				const cause = this.#error?.message ?? 'the server closed'
				reject(new BenchError(`Expected ${JSON.stringify(expected)}, and got ${got}: ${cause}`))
			}
			this.#onChange()
		})
	}

	/** With `reset`, the server sees an error and not an orderly end. */
	close({reset} = {}) {
		if (reset && !this.#socket.destroyed) this.#socket.resetAndDestroy()
		else this.#socket.destroy()
	}
}
