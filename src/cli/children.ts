import type {ChildProcess} from 'node:child_process'
import {longestDelay} from '../base/options.js'

const stopSignals = ['SIGTERM', 'SIGINT'] as const

export function onStopSignals(listener: () => void): void {
	for (const signal of stopSignals) process.on(signal, listener)
}

/** Resolves, once the process has ended, to words such as `exited with code 1`. */
export function endOf(child: ChildProcess): Promise<string> {
	return new Promise(resolve => {
		child.once('exit', (code, signal) => resolve(signal ? `was ended by ${signal}` : `exited with code ${code}`))
		// A message to a process that has just ended fails too, which 'exit' tells of.
		child.on('error', error => child.pid === undefined && resolve(`could not be started (${error.message})`))
	})
}

/** Asks a process to close, and kills it if it is still there after `limit`. */
export function stopChild(child: ChildProcess, limit: number): void {
	if (!child.kill('SIGTERM')) return
	const timer = setTimeout(() => child.kill('SIGKILL'), Math.min(limit, longestDelay))
	child.once('exit', () => clearTimeout(timer))
}

/** Whether `message` is the command's own, of this type. An app may send its parent others. */
export function isMessage<Message extends {dxServer: string}>(
	message: unknown,
	type: Message['dxServer'],
): message is Message {
	return Object(message).dxServer === type
}
