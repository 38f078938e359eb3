// Runs inside each server, and tells the harness what that process has used.
import {readdirSync, readFileSync, writeFileSync} from 'node:fs'
import {setImmediate} from 'node:timers/promises'

function statusBytes(field) {
	return Number(new RegExp(`^${field}:\\s*(\\d+) kB`, 'm').exec(readFileSync('/proc/self/status', 'utf8'))[1]) * 1024
}

/** The connections whose bytes tell how many requests have come. Counting requests would add to the cost of each. */
const counted = []

const answers = {
	countFromNow(server) {
		server.on('connection', socket => counted.push(socket))
		return true
	},
	/** The time is that of all threads, so the garbage collector's and the thread pool's count too. */
	progress() {
		const {user, system} = process.cpuUsage()
		let bytesRead = 0
		for (const socket of counted) bytesRead += socket.bytesRead
		return {cpuSeconds: (user + system) / 1e6, bytesRead}
	},
	peakRss: () => statusBytes('VmHWM'),
	/** Sets the peak back to the present size, and gives that. */
	resetPeakRss() {
		writeFileSync('/proc/self/clear_refs', '5')
		return statusBytes('VmRSS')
	},
	/** What stays after a full garbage collection. */
	async retained() {
		// Finalizers and destroy hooks run between collections, and free more.
		for (let pass = 0; pass < 3; pass++) {
			globalThis.gc()
			await setImmediate()
		}
		const {rss, heapUsed, external} = process.memoryUsage()
		const descriptors = readdirSync('/proc/self/fd').length
		return {rss, heap: heapUsed, external, descriptors, handles: process.getActiveResourcesInfo().length}
	},
}

export function answerHarness(server, url) {
	process.on('message', async question => process.send(await answers[question](server)))
	// An orderly exit, so that --cpu-prof writes its file.
	process.on('disconnect', () => process.exit())
	process.send(url)
}
