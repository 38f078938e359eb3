import {accepts, getUrl, HttpError, type Step, setHtml, setRedirect} from 'dx-server'
import {errorPage} from '../views/error.js'

/** Dresses a 4xx for browsers. API clients keep problem JSON, and a 5xx travels on to be reported. */
export const errorPages: Step = async next => {
	try {
		await next()
	} catch (error) {
		if (!(error instanceof HttpError) || error.status >= 500) throw error
		const {pathname} = getUrl()
		const isPage = !pathname.startsWith('/api/') && accepts('html', 'json') === 'html'
		if (!isPage) throw error
		if (error.status !== 401) return setHtml(errorPage(error), {status: error.status, headers: error.headers})
		setRedirect(pathname === '/' ? '/login' : `/login?to=${encodeURIComponent(pathname)}`, 303)
	}
}
