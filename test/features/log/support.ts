import {chain} from 'dx-server'
import {logger} from 'dx-server/log'
import pino from 'pino'
import {start} from '../../support/server.ts'
import {until} from '../../support/wait.ts'

/** A pino logger whose lines are kept. `line(msg)` waits for one. */
export function memoryLog(options = {}) {
	const lines = []
	const log = pino({base: null, timestamp: false, ...options}, {write: text => lines.push(JSON.parse(text))})
	return {log, lines, line: (msg = 'request') => until(() => lines.find(line => line.msg === msg))}
}

export async function startLogged(t, app, serveOptions, pinoOptions) {
	const memory = memoryLog(pinoOptions)
	return {...memory, ...(await start(t, chain(logger(memory.log), app), {onError: undefined, ...serveOptions}))}
}
