import {STATUS_CODES} from 'node:http'
import {type Html, html} from 'dx-server/view'
import {layout} from './layout.js'

export function errorPage({status, problem}: {status: number; problem: string}): Html {
	const title = STATUS_CODES[status] ?? 'Error'
	return layout(
		title,
		html`<div class="sheet narrow stack">
			<div><p class="soft">${status}</p><h1>${title}</h1></div>
			${problem !== title && html`<p>${problem}</p>`}
			<a class="button" href="/">Back to the board</a>
		</div>`,
	)
}
