/** Every option. `value` names what it takes, and one without is a switch. */
export const options = {
	port: {value: 'number', short: 'p', about: 'The port; 0 picks a free one (default: PORT, else 3000)'},
	host: {value: 'address', about: 'The address to listen on'},
	'env-file': {value: 'file', multiple: true, about: 'Variables for the app; may be repeated'},
	'tls-cert': {value: 'file', about: 'A certificate in PEM, for HTTPS'},
	'tls-key': {value: 'file', about: 'Its private key'},
	http2: {about: 'Also speak HTTP/2'},
	workers: {value: 'count', about: 'Processes to run, or "auto" for one per core; SIGHUP replaces them in turn'},
	watch: {value: 'path', multiple: true, about: 'Also reload for any file here; may be repeated'},
	ignore: {value: 'path', multiple: true, about: 'Never reload for a file here; may be repeated'},
	inspect: {about: 'Let a debugger attach to the app, on port 9229'},
	spa: {about: 'Answer a navigation that finds no file with index.html'},
	check: {about: 'Exit with 1 if a route can never be reached'},
	help: {short: 'h', about: 'Print this help'},
	version: {short: 'v', about: 'Print the version'},
} as const

export type OptionName = keyof typeof options

export interface Option {
	value?: string
	short?: string
	multiple?: boolean
	about: string
}

/** The options that were given. */
export type Flags = {
	[Name in OptionName]?: (typeof options)[Name] extends {multiple: true}
		? string[]
		: (typeof options)[Name] extends {value: string}
			? string
			: boolean
}

interface Command {
	argument: 'entry' | 'folder'
	about: string
	options: OptionName[]
}

const tls: OptionName[] = ['tls-cert', 'tls-key', 'http2']

export const commands = {
	start: {
		argument: 'entry',
		about: "Serve the entry's default export",
		options: ['port', 'host', 'env-file', ...tls, 'workers'],
	},
	dev: {
		argument: 'entry',
		about: 'Serve it on loopback, reload on change, and show errors in the browser',
		options: ['port', 'env-file', ...tls, 'watch', 'ignore', 'inspect'],
	},
	static: {
		argument: 'folder',
		about: 'Serve a folder, on loopback unless --host says otherwise',
		options: ['port', 'host', ...tls, 'spa'],
	},
	routes: {
		argument: 'entry',
		about: 'Print the routes, and point out those that can never be reached',
		options: ['env-file', 'check'],
	},
	openapi: {argument: 'entry', about: 'Print the OpenAPI document', options: ['env-file']},
	init: {argument: 'folder', about: 'Write a small TypeScript project', options: []},
} satisfies Record<string, Command>

export type CommandName = keyof typeof commands
