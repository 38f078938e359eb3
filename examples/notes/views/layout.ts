import {type Html, html} from 'dx-server/view'
import {currentUser} from '../session.js'

/** One of six colours, always the same for the same number or name. */
export function tint(key: string | number): string {
	return `tint-${[...String(key)].reduce((sum, character) => sum + (character.codePointAt(0) ?? 0), 0) % 6}`
}

export function person(name: string): Html {
	return html`<span class="person"><span class="avatar ${tint(name)}" aria-hidden="true">${[...name][0]}</span>${name}</span>`
}

/** In UTC, until the page's script puts it in the reader's own time. */
export function time(iso: string): Html {
	return html`<time datetime="${iso}">${iso.slice(0, 16).replace('T', ' ')} UTC</time>`
}

export function alert(problem: string | Html | undefined): Html | undefined {
	return problem ? html`<p class="alert" role="alert">${problem}</p>` : undefined
}

export function layout(title: string, content: Html): Html {
	// A view reads the request's user as any function can, with nothing passed down.
	const user = currentUser.peek()
	return html`<!doctype html>
<html lang="en">
<head>
	<meta charset="utf-8">
	<meta name="viewport" content="width=device-width, initial-scale=1">
	<title>${title} · Notes</title>
	<link rel="icon" href="/assets/icon.svg">
	<link rel="stylesheet" href="/assets/base.css">
	<link rel="stylesheet" href="/assets/notes.css">
	<script type="module" src="/assets/page.js"></script>
</head>
<body>
	<header class="bar">
		<a class="brand" href="/"><img src="/assets/icon.svg" alt="" width="28" height="28">Notes</a>
		<span id="live" class="live"></span>
		<nav>
			<a href="/api/docs">API</a>
			${
				user &&
				html`<a href="/legacy/export">Export</a>
					${person(user.name)}
					<form method="post" action="/logout"><button class="link">Log out</button></form>`
			}
		</nav>
	</header>
	<main>${content}</main>
</body>
</html>`
}
