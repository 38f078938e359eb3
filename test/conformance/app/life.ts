import * as dx from 'dx-server'
import * as fetchEntry from 'dx-server/fetch'
import {getSeen, option, released} from './seen.ts'
import {resource, watch, watchEnd} from './watch.ts'

const {chain, router, setJson, setText} = dx

const caller = dx.makeDxContext(() => dx.getHeader('x-caller'))

/** Notes whose it is as it is disposed. */
const owned = dx.makeDxContext(owner => owner, {dispose: owner => getSeen().log.push(`disposed ${owner}`)})

async function waitForTest() {
	getSeen().log.push('waiting')
	await released()
}

export const life = chain(
	router.get({
		'/whole': [watch, () => setText('whole')],
		'/throws': [watch, () => Promise.reject(new Error('handler failed'))],
		'/waits': [watch, () => waitForTest().then(() => setText('waited'))],
		async '/loads-late'() {
			await waitForTest()
			await resource()
			setText('late')
			if (option('watch')) watchEnd()
		},
		async '/scope'() {
			const before = await caller()
			await waitForTest()
			const inTimer = await new Promise(resolve => setTimeout(() => resolve(dx.getHeader('x-caller'))))
			dx.setHeader('x-caller', caller.value)
			setJson([before, inTimer])
		},
		'/reads-when-done'() {
			dx.onDone(() => getSeen().log.push(dx.getMethod(), dx.getHeader('x-caller'), dx.getUrl().pathname, dx.getIp()))
			setText('done')
		},
		async '/inner-scope'() {
			await owned('request')
			const inner = await dx.runInScope(() => owned(`job of ${dx.getMethod()}`))
			setJson({inner, outer: await owned(), log: getSeen().log})
		},
		'/gives-up': [
			watch,
			async () => {
				const aborter = new AbortController()
				const work = dx.runUntil(aborter.signal, () => released().then(() => setText('too late')))
				aborter.abort(new Error('gave up'))
				await work.catch(error => setText(error.message, {status: 503}))
			},
		],
		'/later/promise'() {
			const {log} = getSeen()
			dx.waitUntil(released().then(() => log.push('finished')))
			setText('sent')
		},
		async '/later/function'() {
			await owned('request')
			dx.waitUntil(async () => {
				await owned('work')
				await waitForTest()
			})
			setText('sent')
		},
		'/later/failures'() {
			dx.waitUntil(() => Promise.reject(new Error('function failed')))
			dx.waitUntil(Promise.reject(new Error('promise failed')))
			setText('sent')
		},
		'/two-commits': [watch, () => owned('second').then(() => setText('saved'))],
		'/env': () => setJson({env: fetchEntry.getEnv()}),
	}),
	router.post({
		'/creates': [watch, () => dx.setResponse(Response.json('saved'.repeat(2000), {status: 201}))],
		'/accepts': [
			watch,
			() => {
				dx.afterCommit(async () => {
					await waitForTest()
					getSeen().log.push((await dx.getText()).length)
				})
				dx.setEmpty({status: 202})
			},
		],
		'/reads': [
			watch,
			async () => {
				getSeen().log.push('waiting')
				setText(await dx.getText())
			},
		],
	}),
)
