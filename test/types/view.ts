import {setHtml} from 'dx-server'
import {html, makeViews, unsafeHtml} from 'dx-server/view'
import ejs from 'ejs'
import hbs from 'hbs'
import pug from 'pug'
import {same} from './api-support.ts'

setHtml(html`<p>${[1, unsafeHtml('<hr>')]}</p>`)
// @ts-expect-error html is a tag
html('<p>')

interface Page {
	title: string
}
declare const page: Page
const setView = makeViews({root: 'views', engines: {ejs, hbs, pug, html: ejs.renderFile}, locals: async () => page})
makeViews({root: 'views', engines: {txt: (file, data, callback) => callback(null, file + data.title)}})
setView('page', page, {status: 201})
same<ReturnType<typeof setView.render>, Promise<string>>(true)
// @ts-expect-error an engine is not named by a string
makeViews({root: 'views', engines: {ejs: 'ejs'}})
