/** Every option. `value` names what it takes, and one without is a switch. */
export const options = {
	port: {value: 'number', short: 'p', about: 'The port; 0 picks a free one (default: PORT, else 3000)'},
	host: {value: 'address', about: 'The address to listen on'},
	'env-file': {value: 'file', multiple: true, about: 'A file of environment variables; may be repeated'},
	'tls-cert': {value: 'file', about: 'The PEM certificate for HTTPS'},
	'tls-key': {value: 'file', about: "The certificate's private key"},
	http2: {about: 'Serve HTTP/2; with TLS, HTTP/1.1 is served too'},
	workers: {value: 'count', about: 'Number of processes, or "auto" for one per core; SIGHUP restarts them'},
	watch: {value: 'path', multiple: true, about: 'Also watch this file or folder; may be repeated'},
	ignore: {value: 'path', multiple: true, about: 'Never watch this file or folder; may be repeated'},
	inspect: {about: 'Let a debugger attach to the app, on port 9229'},
	spa: {about: 'Send index.html for a page navigation that matches no file'},
	check: {about: 'Exit with code 1 if a route can never be reached'},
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
		about: "Serve the app, which is the entry file's default export",
		options: ['port', 'host', 'env-file', ...tls, 'workers'],
	},
	dev: {
		argument: 'entry',
		about: 'Serve the app on 127.0.0.1, reload on change, and show errors in the browser',
		options: ['port', 'env-file', ...tls, 'watch', 'ignore', 'inspect'],
	},
	static: {
		argument: 'folder',
		about: 'Serve the files of a folder, on 127.0.0.1 unless --host is set',
		options: ['port', 'host', ...tls, 'spa'],
	},
	routes: {
		argument: 'entry',
		about: 'Print the routes, and mark those that can never be reached',
		options: ['env-file', 'check'],
	},
	openapi: {argument: 'entry', about: 'Print the OpenAPI document', options: ['env-file']},
	init: {argument: 'folder', about: 'Create a small TypeScript project', options: []},
} satisfies Record<string, Command>

export type CommandName = keyof typeof commands
