// A job is work with a life of its own: a `runInScope` outside any request, or a function given to `waitUntil`.
import {setMaxListeners} from 'node:events'
import {onAbort} from '../base/abort.js'
import {guardedAborter} from '../base/guarded-signal.js'
import {callSafely} from '../base/promise.js'
import {Cells, type Outcome} from './cells.js'
import type {Exchange, Host} from './exchange.js'
import {report} from './report.js'
import {storage} from './scope.js'

/** A host, with the means to end it. */
export class OwnHost implements Host {
	readonly begin = guardedAborter(error => report(undefined, error))
	readonly giveUp = new AbortController()
	readonly shutdown: AbortSignal = this.begin.signal
	readonly givenUp: AbortSignal = this.giveUp.signal
	readonly undisposed = new Set<Exchange>()
	readonly work = new Set<Promise<void>>()

	constructor() {
		setMaxListeners(0, this.shutdown)
	}
}

// Two copies of the package may share a process, one with the server and the other with the jobs.
const hostKey = Symbol.for('dx-server.process-host')
const shared = globalThis as {[hostKey]?: OwnHost}

/** The host of work outside any request. It shuts down with the process's last server, and is then made anew. */
export function processHost(): OwnHost {
	if (shared[hostKey]?.givenUp.aborted !== false) shared[hostKey] = new OwnHost()
	return shared[hostKey]
}

/** A job's contexts, with its signal and its `onDone` hooks. */
export class Job extends Cells {
	readonly #exchange: Exchange | undefined
	readonly #hooks: ((outcome: Outcome) => unknown)[] = []
	#signal: AbortSignal | undefined
	#ending: Outcome | undefined

	constructor(exchange: Exchange | undefined) {
		super()
		this.#exchange = exchange
	}

	get signal(): AbortSignal {
		if (this.#signal) return this.#signal
		const aborter = guardedAborter(error => report(this.#exchange, error))
		const host = this.#exchange ? this.#exchange.host : processHost()
		const scope = storage.getStore()
		if (host) this.whenDone(onAbort(host.givenUp, () => storage.run(scope as never, () => aborter.abort())))
		this.#signal = aborter.signal
		return this.#signal
	}

	whenDone(hook: (outcome: Outcome) => unknown): void {
		if (this.#ending) callSafely(hook, this.#ending, error => report(this.#exchange, error))
		else this.#hooks.push(hook)
	}

	end(outcome: Outcome): void {
		this.#ending = outcome
		for (const hook of this.#hooks.splice(0)) this.whenDone(hook)
	}
}

export function currentJob(): Job | undefined {
	const cells = storage.getStore()?.cells
	// Not `instanceof`, since the job may come from another copy of the package.
	return cells && 'whenDone' in cells ? (cells as Job) : undefined
}
