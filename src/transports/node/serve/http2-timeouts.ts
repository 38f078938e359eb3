import type {Http2SecureServer, Http2Server, ServerHttp2Session, ServerHttp2Stream} from 'node:http2'
import {outside} from '../../../core/scope.js'
import type {Timeouts} from './timeouts.js'

/** Node times slow HTTP/1.1 clients only. This gives HTTP/2 the same limits. */
export function limitSlowHttp2Clients(server: Http2Server | Http2SecureServer, timeouts: Timeouts): void {
	server.on('session', (session: ServerHttp2Session) => {
		closeWhenIdle(session, timeouts)
		if (timeouts.requestTimeout) session.on('stream', stream => limitUpload(stream, timeouts.requestTimeout))
	})
}

/** Counts streams and not bytes, since pings or trickled headers would keep a connection busy for ever. */
function closeWhenIdle(session: ServerHttp2Session, {headersTimeout, keepAliveTimeout}: Timeouts): void {
	let open = 0
	const destroy = () => session.destroy()
	// In the scope of the last request, the timer would keep that request.
	const destroyAfter = (delay: number) => (delay ? outside(() => setTimeout(destroy, delay).unref()) : undefined)
	let timer = destroyAfter(headersTimeout)
	session.on('stream', stream => {
		open++
		clearTimeout(timer)
		stream.on('close', () => {
			if (--open === 0 && !session.destroyed) timer = destroyAfter(keepAliveTimeout)
		})
	})
	session.on('close', () => clearTimeout(timer))
}

function limitUpload(stream: ServerHttp2Stream, timeout: number): void {
	if (stream.endAfterHeaders) return
	const timer = setTimeout(() => {
		if (!stream.state.remoteClose) stream.destroy(new Error('the request took too long to arrive'))
	}, timeout).unref()
	stream.on('close', () => clearTimeout(timer))
}
