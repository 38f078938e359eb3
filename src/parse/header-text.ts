import {isUtf8} from 'node:buffer'

/** Node reads headers as Latin-1, while most clients send UTF-8. Text that is not valid UTF-8 stays as it is. */
export function headerText(latin1: string): string {
	if (!/[\x80-\xff]/.test(latin1)) return latin1
	const bytes = Buffer.from(latin1, 'latin1')
	return isUtf8(bytes) ? bytes.toString() : latin1
}
