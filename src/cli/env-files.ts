import {createRequire} from 'node:module'
import {DxError} from '../base/errors.js'
import {warnOnce} from '../base/warn.js'
import {charsetOf} from '../parse/charset.js'
import {readFileOf} from './read-file.js'

/** Node's own `parseEnv` loses lines of ordinary files, and other ones in each version. */
function variablesOf(file: string): Record<string, string> {
	const bytes = readFileOf('env-file', file)
	const charset = charsetOf(bytes, undefined)
	if (charset.startsWith('utf-32')) throw new DxError('DX_BAD_OPTION', `${file} is in UTF-32. Save it as UTF-8.`)
	const dotenv: typeof import('dotenv') = createRequire(import.meta.url)('dotenv')
	return dotenv.parse(new TextDecoder(charset).decode(bytes))
}

/** As with Node's own option, a later file wins over an earlier one, and the real environment over both. */
export function loadEnvFiles(files: string[] = []): void {
	for (const file of files.toReversed()) {
		for (const [name, value] of Object.entries(variablesOf(file))) {
			if (value.includes('\ufffd'))
				warnOnce('DX_BAD_OPTION', `${name} in ${file} is not UTF-8. Save the file as UTF-8.`)
			process.env[name] ??= value
		}
	}
}
