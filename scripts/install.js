// Installs the locked dependencies unless they are there, so that `npm start` and `npm test` work on a fresh clone.
import {execSync} from 'node:child_process'
import {existsSync, statSync} from 'node:fs'
import {join} from 'node:path'

const folder = process.argv[2] ?? '.'
const installed = join(folder, 'node_modules/.package-lock.json')
// npm writes both files within moments of each other, in either order.
const slack = 5000

if (
	!existsSync(installed) ||
	statSync(installed).mtimeMs + slack < statSync(join(folder, 'package-lock.json')).mtimeMs
) {
	execSync('npm ci --include=dev --ignore-scripts --no-audit --no-fund', {cwd: folder, stdio: 'inherit'})
}
