import type {ErrorCode} from './errors.js'

const given = new Set<string>()
/** A message may quote what a client sent, and then clients could make up ever new ones. */
const mostWarnings = 500

/** Emits a process warning for a mistake that does not stop the program. Each message is emitted only once. */
export function warnOnce(code: ErrorCode, message: string): void {
	if (given.has(message) || given.size >= mostWarnings) return
	given.add(message)
	process.emitWarning(message, {code})
}
