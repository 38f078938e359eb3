import {token} from './headers.js'

/** The `Content-Disposition` that makes a browser save or show a body under `name`, as in RFC 6266. */
export function disposition(kind: 'attachment' | 'inline', name: string): string {
	if (name === '') return kind
	const ascii = name.replace(/[^ -~]/g, '?')
	const plain = token.test(ascii) ? ascii : `"${ascii.replace(/["\\]/g, '\\$&')}"`
	// Some browsers decode what looks like an escape in a plain name.
	if (ascii === name && !/%[\da-f]{2}/i.test(name)) return `${kind}; filename=${plain}`
	const escaped = encodeURIComponent(name).replace(
		/['()*]/g,
		mark => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`,
	)
	return `${kind}; filename=${plain}; filename*=UTF-8''${escaped}`
}
