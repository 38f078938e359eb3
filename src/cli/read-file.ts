import {readFileSync} from 'node:fs'
import {DxError} from '../base/errors.js'

/** Reads the file that was given to an option. */
export function readFileOf(option: string, file: string): Buffer {
	try {
		return readFileSync(file)
	} catch (error) {
		const {code} = error as NodeJS.ErrnoException
		throw new DxError('DX_BAD_OPTION', `Cannot read ${file} (${code}). Check the path given to --${option}.`)
	}
}
