/** Gives a Content-Security-Policy that also allows the scripts and styles which carry `nonce`. */
export function addNonce(policy: string, nonce: string): string {
	const directives = new Map<string, string[]>()
	for (const directive of policy.split(';')) {
		const [name, ...sources] = directive.trim().split(/\s+/)
		// Browsers heed only the first of two.
		if (name && !directives.has(name.toLowerCase())) directives.set(name.toLowerCase(), sources)
	}
	const fallback = directives.get('default-src')?.filter(source => source !== "'none'")

	for (const name of ['script-src', 'script-src-elem', 'style-src', 'style-src-elem']) {
		const sources = directives.get(name) ?? (name.endsWith('-elem') ? undefined : fallback)
		if (sources === undefined || sources.includes("'none'")) continue
		// A nonce switches 'unsafe-inline' off, which would break every style attribute on the page.
		if (name.startsWith('style') && sources.includes("'unsafe-inline'")) continue
		directives.set(name, [...sources, `'nonce-${nonce}'`])
	}
	return [...directives].map(([name, sources]) => [name, ...sources].join(' ')).join(';')
}
