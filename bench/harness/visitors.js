import {writeFileSync} from 'node:fs'
import {Agent} from 'node:http'
import {join} from 'node:path'
import {workloads} from '../workloads.js'
import {open, readAll} from './answers.js'
import {scratchFolder} from './paths.js'

/** The workload as this server must be sent it. Each framework has its own kind of session cookie. */
export async function requestFor(url, workload) {
	const request = workloads[workload]
	if (!request?.visitors) return request
	const agent = new Agent({keepAlive: true, maxSockets: 8})
	async function logIn() {
		const response = await open(`${url}/login`, {method: 'POST', agent})
		await readAll(response)
		return [request.headers.cookie, ...response.headers['set-cookie'].map(line => line.split(';')[0])].join('; ')
	}
	const cookies = await Promise.all(Array.from({length: request.visitors}, logIn))
	agent.destroy()
	const cookieFile = join(scratchFolder, `cookies-${new URL(url).port}`)
	writeFileSync(cookieFile, cookies.join('\n'))
	return {...request, headers: {...request.headers, cookie: cookies[0]}, cookieFile}
}
