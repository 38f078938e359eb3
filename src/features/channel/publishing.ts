import {isKnownOutage} from '../../helpers/index.js'
import {reportError} from '../../index.js'

/** Reports the failure of a publish that nobody awaits, which as an unhandled rejection would end the process. */
export class Publishing extends Promise<void> {
	static override get [Symbol.species]() {
		return Promise
	}
	private isAwaited = false

	static of(work: Promise<void>): Promise<void> {
		const publishing = new Publishing((resolve, reject) => work.then(resolve, reject))
		Promise.prototype.then.call(publishing, undefined, error => {
			if (!publishing.isAwaited && !isKnownOutage(error, Publishing)) reportError(error)
		})
		return publishing
	}

	// biome-ignore lint/suspicious/noThenProperty: it is a promise
	override then<Value = void, Recovered = never>(
		onValue?: ((value: undefined) => Value | PromiseLike<Value>) | null,
		onError?: ((error: unknown) => Recovered | PromiseLike<Recovered>) | null,
	): Promise<Value | Recovered> {
		this.isAwaited = true
		return super.then(onValue as () => Value, onError)
	}
}
