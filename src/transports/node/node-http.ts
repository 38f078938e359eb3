// From Node 22 on, to import node:http as a module also loads its WebSocket client, which takes longer than all else.
export const {createServer, IncomingMessage, ServerResponse, STATUS_CODES, validateHeaderName, validateHeaderValue} =
	process.getBuiltinModule('node:http') as typeof import('node:http')
