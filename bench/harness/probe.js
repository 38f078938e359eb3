// Runs inside each server, and tells the harness what that process has used.
import {readdirSync, readFileSync, writeFileSync} from 'node:fs'
import {setImmediate} from 'node:timers/promises'

function statusBytes(field) {
	return Number(new RegExp(`^${field}:\\s*(\\d+) kB`, 'm').exec(readFileSync('/proc/self/status', 'utf8'))[1]) * 1024
}

const answers = {
	/** User and system time of all threads, so the garbage collector's and the thread pool's count too. */
	cpuSeconds() {
		const {user, system} = process.cpuUsage()
		return (user + system) / 1e6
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

export function answerHarness(url) {
	process.on('message', async question => process.send(await answers[question]()))
	// An orderly exit, so that --cpu-prof writes its file.
	process.on('disconnect', () => process.exit())
	process.send(url)
}
