import {getSignal, makeDxContext, onDone} from 'dx-server'
import {getSeen, option, released} from './seen.ts'

const plain = ({status, aborted, error}) => ({status, aborted, ...(error && {error: error.code ?? error.message})})

/** A context that notes its dispose, which then waits with `dispose=wait` and throws with `dispose=fail`. */
export const resource = makeDxContext(getSeen, {
	async dispose(seen, outcome) {
		seen.disposed.push(plain(outcome))
		if (option('dispose') === 'wait') await released()
		if (option('dispose') === 'fail') throw new Error('dispose failed')
	},
})

/** Notes the request's outcome and the abort of its signal. */
export function watchEnd() {
	const seen = getSeen()
	const signal = getSignal()
	if (signal.aborted) seen.aborts++
	signal.addEventListener('abort', () => seen.aborts++)
	onDone(outcome => seen.done.push(plain(outcome)))
}

/** A step that notes all three. */
export async function watch(next) {
	watchEnd()
	await resource()
	return next()
}
