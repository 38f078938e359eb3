import {mkdirSync, mkdtempSync, rmSync, writeFileSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {dirname, join} from 'node:path'

/** A temporary folder with these files, by relative path, that is removed when the test ends. */
export function folderWith(t, files = {}) {
	const folder = mkdtempSync(join(tmpdir(), 'dx-test-'))
	t.after(() => rmSync(folder, {recursive: true, force: true}))
	for (const [name, content] of Object.entries(files)) {
		mkdirSync(dirname(join(folder, name)), {recursive: true})
		writeFileSync(join(folder, name), content)
	}
	return folder
}
