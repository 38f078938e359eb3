import type {IncomingMessage} from 'node:http'

/** Whether socket.io has taken the request. It may answer much later, and until then leaves only this mark. */
export function isForEngineIo(req: IncomingMessage): boolean {
	return Object.hasOwn(req, '_query') && /[?&]EIO=/.test(req.url ?? '')
}
