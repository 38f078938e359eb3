import {chromium} from 'playwright-core'
import {findProgram} from './programs.ts'

const offline = ['--disable-background-networking', '--disable-component-update', '--disable-sync', '--disable-quic']

/** Starts Chromium until the test ends. Gives `undefined`, with the test skipped, if it is not installed. */
export async function startBrowser(t, options = {}) {
	const executablePath = findProgram(t, 'chromium', 'chromium-browser', 'google-chrome')
	if (!executablePath) return undefined
	const browser = await chromium.launch({executablePath, args: [...offline, '--no-proxy-server'], ...options})
	t.after(() => browser.close())
	return browser
}
