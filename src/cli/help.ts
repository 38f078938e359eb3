import {columns} from './columns.js'
import {type CommandName, commands, type Option, type OptionName, options} from './commands.js'
import {defaultEntries} from './entry.js'

function section(title: string, rows: string[][]): string {
	return [title, ...columns(rows).map(line => `  ${line}`)].join('\n')
}

function optionsSection(names: OptionName[]): string {
	const rows = names.map(name => {
		const {short, value, about}: Option = options[name]
		return [`${short ? `-${short},` : '   '} --${name}${value ? ` <${value}>` : ''}`, about]
	})
	return section('Options:', rows)
}

export function helpFor(command: CommandName | undefined): string {
	if (command === undefined) {
		const rows = Object.entries(commands).map(([name, {argument, about}]) => [`${name} [${argument}]`, about])
		return [
			'Usage: dx-server <command> [options]',
			section('Commands:', rows),
			optionsSection(['help', 'version']),
			"For a command's options: dx-server <command> --help",
		].join('\n\n')
	}
	const {argument, about, options: names} = commands[command]
	const fallback = argument === 'entry' ? defaultEntries : 'the current one'
	return [
		`Usage: dx-server ${command} [${argument}] [options]`,
		`${about}.\nThe default ${argument} is ${fallback}.`,
		optionsSection([...names, 'help']),
	].join('\n\n')
}
