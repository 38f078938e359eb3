import {createReadStream} from 'node:fs'
import {basename, dirname} from 'node:path'
import {chain, router, setFile, setJson, setNodeStream, setWebStream} from 'dx-server'
import {getFormData, getParts} from 'dx-server/upload'
import {largeFile, uploadFolder} from '../harness/paths.js'
import {digest} from '../work.js'

const bodyLimit = Number.MAX_SAFE_INTEGER

/** Reads only when it is pulled, so that any reading ahead is the server's. */
function webStreamOf(path) {
	const chunks = createReadStream(path)[Symbol.asyncIterator]()
	return new ReadableStream({
		async pull(controller) {
			const {done, value} = await chunks.next()
			if (done) controller.close()
			else controller.enqueue(value)
		},
		cancel: () => chunks.return(),
	})
}

export const app = chain(
	router.get({
		'/file': () => setFile(basename(largeFile), {root: dirname(largeFile)}),
		'/node-stream': () => setNodeStream(createReadStream(largeFile)),
		'/web-stream': () => setWebStream(webStreamOf(largeFile)),
	}),
	router.post({
		async '/form-data'() {
			const form = await getFormData({bodyLimit, tempDir: uploadFolder})
			setJson(await digest(form.get('file').stream()))
		},
		async '/parts'() {
			for await (const part of getParts({bodyLimit})) setJson(await digest(part.stream))
		},
	}),
)
