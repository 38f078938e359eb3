import {DxError} from './errors.js'

/** Whether this is a Cloudflare Worker. */
export const isWorker = (globalThis as {navigator?: {userAgent?: string}}).navigator?.userAgent === 'Cloudflare-Workers'

/** Throws `DX_NEEDS_NODE` in a Worker. `need` is what the function `name` lacks there, such as "a disk". */
export function refuseOnWorkers(name: string, need: string): void {
	if (isWorker) throw new DxError('DX_NEEDS_NODE', `${name} needs ${need}, which a Worker does not have`)
}
