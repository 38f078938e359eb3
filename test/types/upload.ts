import type {Readable} from 'node:stream'
import {chain} from 'dx-server'
import {getFormData, getParts} from 'dx-server/upload'
import {same} from './api-support.ts'

same<Awaited<ReturnType<typeof getFormData>>, FormData>(true)
chain(getFormData.chain({fileSizeLimit: 1}), () => getFormData.value.get('a'))
// @ts-expect-error a limit is a size
getFormData({bodyLimit: true})
// @ts-expect-error parts never go to disk
getParts({tempDir: '/tmp'})

for await (const part of getParts()) {
	if (part.kind === 'file') same<typeof part.stream, Readable>(true)
	else same<typeof part.value, string>(true)
	// @ts-expect-error only a file has a stream
	part.stream
}
