import {readdirSync, writeSync} from 'node:fs'
import {serve} from 'dx-server'
import {getFormData} from 'dx-server/upload'

const tempDir = process.argv[2]
const {url} = await serve(
	async () => {
		await getFormData({tempDir, memoryLimit: 0})
		writeSync(1, `files: ${readdirSync(tempDir).length}\n`)
		process.exit(3)
	},
	{host: '127.0.0.1'},
)
console.log(url)
