import {type IncomingHttpHeaders, type IncomingMessage, request} from 'node:http'
import {
	getHeaders,
	getIp,
	getMethod,
	getReq,
	getSignal,
	getUrl,
	HttpError,
	hasBody,
	onDone,
	serve,
	setNodeStream,
} from 'dx-server'
import {listOf} from 'dx-server/helpers'

const upstream = new URL(process.env.UPSTREAM_URL ?? 'http://127.0.0.1:4000')

const hopByHop = /^(:.*|connection|expect|keep-alive|proxy-.*|te|trailer|transfer-encoding|upgrade)$/
const aboutClient = /^(host|forwarded|x-forwarded-.*|x-real-ip)$/

/** Leaves out the headers that describe one connection, and those that `Connection` names. */
function endToEnd(headers: IncomingHttpHeaders): [string, string][] {
	const named = listOf(headers.connection?.toLowerCase())
	return Object.entries(headers)
		.filter(([name]) => !hopByHop.test(name) && !named.includes(name))
		.flatMap(([name, value = []]) => [value].flat().map((line): [string, string] => [name, line]))
}

async function proxy() {
	const {protocol, host, pathname, search} = getUrl()
	const headers = Object.fromEntries(endToEnd(getHeaders()).filter(([name]) => !aboutClient.test(name)))
	headers['x-forwarded-for'] = getIp()
	headers['x-forwarded-host'] = host
	headers['x-forwarded-proto'] = protocol.slice(0, -1)
	if (hasBody() && !headers['content-length']) headers['transfer-encoding'] = 'chunked'

	// The path is an option and no relative URL, in which //other-host would change the target.
	const outgoing = request(upstream, {method: getMethod(), path: pathname + search, headers, signal: getSignal()})
	getReq().pipe(outgoing)
	onDone(() => outgoing.writableEnded || outgoing.destroy()) // The upstream may answer in mid-upload.
	const response = await new Promise<IncomingMessage>((resolve, reject) => {
		outgoing.on('response', resolve)
		outgoing.on('error', cause => reject(getSignal().aborted ? cause : new HttpError(502, undefined, {cause})))
	})
	setNodeStream(response, {
		status: response.statusCode,
		headers: new Headers(endToEnd(response.headers)),
		live: response.headers['content-type']?.startsWith('text/event-stream'),
	})
}

console.log((await serve(proxy)).url)
