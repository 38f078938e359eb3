// Runs inside a contestant's process, and is the load on its fetch handler.
import {setImmediate} from 'node:timers/promises'
import {answerHarness, cpuSeconds} from './probe.js'

export async function keepCalling(handler, {path, method, headers, body, answer}) {
	const url = `http://localhost${path}`
	const call = () => handler(new Request(url, {method, headers, body}))
	let sent = 0
	answerHarness(
		{},
		{
			progress: () => ({cpuSeconds: cpuSeconds(), sent}),
			async reply() {
				const response = await call()
				return {statusCode: response.status, headers: Object.fromEntries(response.headers), body: await response.text()}
			},
		},
	)
	for (;;) {
		// Timers, finalizers and the harness's questions need a turn of the event loop.
		if (sent % 32 === 0) await setImmediate()
		const response = await call()
		const text = await response.text()
		if (!response.ok || text !== answer.body) throw new Error(`A wrong answer under load: ${response.status} ${text}`)
		sent++
	}
}
