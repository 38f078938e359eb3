import {getHeader, getJson, getQuery, getUrlEncoded, serve, setText} from 'dx-server'
import {getFormData} from 'dx-server/upload'

async function readEverything() {
	await getQuery()
	if (getHeader('content-type')?.startsWith('multipart/')) await getFormData()
	await Promise.all([getJson(), getUrlEncoded()])
	setText('read')
}

console.log((await serve(readEverything, {host: '127.0.0.1'})).url)
