import {parseArgs} from 'node:util'
import {DxError} from '../base/errors.js'
import {type CommandName, commands, type Flags, type Option, type OptionName, options} from './commands.js'

export interface Arguments {
	command: CommandName | undefined
	/** The entry or the folder. */
	target: string | undefined
	flags: Flags
}

const mostWorkers = 1024

function usageError(command: CommandName | undefined, problem: string): DxError {
	return new DxError('DX_USAGE', `${problem}\nSee: dx-server ${command ? `${command} ` : ''}--help`)
}

function parse(command: CommandName | undefined, args: string[]): {values: Flags; positionals: string[]} {
	const names: OptionName[] = [...(command ? commands[command].options : []), 'help', 'version']
	const accepted = names.map(name => {
		const {value, short, multiple = false}: Option = options[name]
		return [name, {type: value ? 'string' : 'boolean', multiple, ...(short && {short})}] as const
	})
	try {
		return parseArgs({args, options: Object.fromEntries(accepted), allowPositionals: true}) as never
	} catch (error) {
		const problem = (error as Error).message.replace(/ To specify a positional.*/s, '')
		const isHostOfDev = command === 'dev' && problem.includes("'--host'")
		throw usageError(
			command,
			isHostOfDev
				? 'dev listens only on loopback, because its error pages show source code. To set --host, use start.'
				: problem,
		)
	}
}

function isWholeNumber(text: string, least: number, most: number): boolean {
	return /^\d+$/.test(text) && Number(text) >= least && Number(text) <= most
}

function problemWith({port, host, workers, 'tls-cert': cert, 'tls-key': key}: Flags): string | undefined {
	if (port !== undefined && !isWholeNumber(port, 0, 65535))
		return `--port takes a number from 0 to 65535, not "${port}".`
	// Node would take an empty host for every address.
	if (host === '') return '--host takes an address, such as 127.0.0.1, or 0.0.0.0 for all.'
	if (workers !== undefined && workers !== 'auto' && !isWholeNumber(workers, 1, mostWorkers)) {
		return `--workers takes a number from 1 to ${mostWorkers}, or "auto", not "${workers}".`
	}
	if ((cert === undefined) !== (key === undefined)) return '--tls-cert and --tls-key go together. Pass both or neither.'
	return undefined
}

export function readArguments(args: string[]): Arguments {
	if (args[0] === 'help') return readArguments([...args.slice(1), '--help'])
	const [first = '--help'] = args
	const command = Object.hasOwn(commands, first) ? (first as CommandName) : undefined
	if (command === undefined && !first.startsWith('-')) {
		const advice = /[./]/.test(first)
			? `Did you mean: dx-server start ${first}`
			: `Use ${Object.keys(commands).join(', ')}.`
		throw usageError(undefined, `There is no command "${first}". ${advice}`)
	}
	const {values: flags, positionals} = parse(command, args.slice(command ? 1 : 0))
	const extra = positionals[command ? 1 : 0]
	const problem = extra === undefined ? problemWith(flags) : `Unexpected argument "${extra}".`
	if (problem && !flags.help) throw usageError(command, problem)
	return {command, target: positionals[0], flags}
}
