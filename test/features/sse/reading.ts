/** Opens a stream of events. `text` grows as they come, and `ending` becomes `ended` or `cut`. */
export async function openEvents(server, path = '/', headers = {}) {
	const {request, response, leave} = server.open(path, {headers})
	request.end()
	const {stream, ...head} = await response
	const client = {...head, stream, leave, text: '', ending: undefined}
	stream.setEncoding('utf8').on('data', text => {
		client.text += text
	})
	stream.on('error', () => {})
	stream.on('close', () => {
		client.ending = stream.readableEnded && !stream.rstCode ? 'ended' : 'cut'
	})
	return client
}
