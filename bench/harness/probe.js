// Runs inside each server, and tells the harness what that process has used.
import {readdirSync, readFileSync, writeFileSync} from 'node:fs'
import {setImmediate} from 'node:timers/promises'

function statusBytes(field) {
	return Number(new RegExp(`^${field}:\\s*(\\d+) kB`, 'm').exec(readFileSync('/proc/self/status', 'utf8'))[1]) * 1024
}

/** The resident part of the C allocator's main heap. */
function mallocBytes() {
	const sizes = readFileSync('/proc/self/smaps', 'utf8').matchAll(/\[heap\]$.*?^Rss:\s*(\d+) kB/gms)
	return [...sizes].reduce((sum, [, size]) => sum + size * 1024, 0)
}

/** The time is that of all threads, so the garbage collector's and the thread pool's count too. */
export function cpuSeconds() {
	const {user, system} = process.cpuUsage()
	return (user + system) / 1e6
}

const answers = {
	cpuSeconds,
	/** The kernel counts the bytes that wrk has sent, in any runtime and at no cost to the server. */
	progress(wrkPid) {
		const [, sent] = /^wchar: (\d+)/m.exec(readFileSync(`/proc/${wrkPid}/io`, 'utf8'))
		return {cpuSeconds: cpuSeconds(), sent: Number(sent)}
	},
	rss: () => statusBytes('VmRSS'),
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
		const {rss, heapUsed, heapTotal, external} = process.memoryUsage()
		const descriptors = readdirSync('/proc/self/fd').length
		return {
			rss,
			heap: heapUsed,
			heapTotal,
			malloc: mallocBytes(),
			external,
			descriptors,
			// Node keeps up to 100 of these for reuse once a file was read as a Blob.
			handles: process.getActiveResourcesInfo().filter(kind => kind !== 'FileHandleReadWrap'),
		}
	},
}

export function answerHarness(greeting, ownAnswers = answers) {
	process.on('message', async ({question, argument}) => process.send(await ownAnswers[question](argument)))
	// An orderly exit, so that --cpu-prof writes its file.
	process.on('disconnect', () => process.exit())
	process.send(greeting)
}
