import {accepts, getSignal, getUrl, HttpError, reportError, type Step, setHtml, setRedirect} from 'dx-server'
import type {Html} from 'dx-server/view'
import {currentUser} from '../session.js'
import {errorPage} from '../views/error.js'

/** What a visitor is told of an error. */
export interface Failure {
	status: number
	problem: string
}

const inTime = new Intl.RelativeTimeFormat('en')

function explain({status, message, headers}: HttpError): string {
	if (status === 429)
		return `Too many tries. Please try again ${inTime.format(Number(headers?.['Retry-After']), 'second')}.`
	if (status >= 500) return 'Something went wrong on our side. Please try again in a moment.'
	return message === 'Not Found' ? 'There is no page at this address.' : message
}

/** A client that takes anything gets JSON under /api, and a page elsewhere. */
function wantsPage(): boolean {
	return (getUrl().pathname.startsWith('/api/') ? accepts('json', 'html') : accepts('html', 'json')) === 'html'
}

/** A step that shows a browser this page if a later step throws. Other clients get the usual problem JSON. */
export function onFailure(page: (failure: Failure) => Html | Promise<Html>): Step {
	return async next => {
		try {
			await next()
		} catch (thrown) {
			if (!wantsPage() || getSignal().aborted) throw thrown
			const error = thrown instanceof HttpError ? thrown : new HttpError(500)
			const {status, headers, quiet} = error
			// The page's header shows who is logged in.
			await currentUser().catch(() => {})
			setHtml(await page({status, problem: explain(error)}), {
				status,
				headers: {...headers, 'Cache-Control': 'no-store'},
			})
			// Only errors that nobody catches are reported by themselves.
			if (status >= 500 && !quiet) reportError(thrown)
		}
	}
}

export const errorPages = onFailure(errorPage)

/** Sends a browser that is not logged in to the login, which leads back here. */
export const askToLogIn: Step = async next => {
	try {
		await next()
	} catch (error) {
		if (!(error instanceof HttpError && error.status === 401 && wantsPage())) throw error
		const {pathname} = getUrl()
		setRedirect(pathname === '/' ? '/login' : `/login?to=${encodeURIComponent(pathname)}`, 303)
	}
}
