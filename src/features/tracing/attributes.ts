import type {IncomingMessage} from 'node:http'
import type {Attributes} from '@opentelemetry/api'
import {getIp, getUrl} from '../../index.js'
import {standardMethods} from '../../parse/headers.js'
import {splitTarget} from '../../parse/path.js'

/** How a span's name begins. Any word can be a method, and names must be few. */
export function nameOfMethod({method = ''}: IncomingMessage): string {
	return standardMethods.has(method) ? method : 'HTTP'
}

function originAttributes(): Attributes {
	try {
		const {protocol, hostname, port} = getUrl()
		const scheme = protocol.slice(0, -1)
		const defaultPort = scheme === 'https' ? 443 : 80
		return {'url.scheme': scheme, 'server.address': hostname, 'server.port': Number(port || defaultPort)}
	} catch {
		// A bad Host header is for the app to refuse, if it cares.
		return {}
	}
}

/** As OpenTelemetry's HTTP conventions name them. The query is left out, since it may hold credentials. */
export function requestAttributes(req: IncomingMessage): Attributes {
	const {method = ''} = req
	return {
		...(standardMethods.has(method)
			? {'http.request.method': method}
			: {'http.request.method': '_OTHER', 'http.request.method_original': method}),
		...originAttributes(),
		'url.path': splitTarget(req.url ?? '/').path,
		'client.address': getIp() || undefined,
		'user_agent.original': req.headers['user-agent'],
		'network.protocol.version': req.httpVersionMajor === 2 ? '2' : req.httpVersion,
	}
}
