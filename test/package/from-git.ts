// Only CI runs this: it installs what is committed, and builds it with all the development tools.
import {test} from 'node:test'
import {pathToFileURL} from 'node:url'
import {folderWith} from '../support/files.ts'
import {npmInstall} from '../support/package.ts'
import {repository} from '../support/programs.ts'
import {checkInstalled} from './installed.ts'

test('the package works when it is installed from git', async t => {
	const folder = folderWith(t, {'package.json': '{"private": true}'})
	await npmInstall(folder, [`git+${pathToFileURL(repository)}`])
	await checkInstalled(t, folder)
})
