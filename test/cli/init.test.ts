import assert from 'node:assert/strict'
import {existsSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {test} from 'node:test'
import {folderWith} from '../support/files.ts'
import {exec, installPackage, npmInstall} from '../support/package.ts'
import {run} from '../support/programs.ts'
import {clientOf} from '../support/server.ts'
import {useBuiltPackage} from './support.ts'

const project = useBuiltPackage()
const manifestIn = folder => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))

test('the new project installs, passes, type-checks and starts, with the copy that made it gone', async t => {
	const installed = await installPackage(t)
	const folder = join(folderWith(t), 'My App')
	const {stdout} = await exec(join(installed, 'node_modules/.bin/dx-server'), ['init', 'My App'], join(folder, '..'))
	assert.match(stdout, /cd '\.\/My App'\n {2}npm install\n {2}npm run dev/)
	rmSync(installed, {recursive: true})

	const {name, dependencies, scripts} = manifestIn(folder)
	assert.equal(name, 'my-app')
	assert.match(dependencies['dx-server'], /^file:vendor\/dx-server-.+\.tgz$/)
	await npmInstall(folder, [])
	assert.ok(existsSync(join(folder, 'node_modules/dx-server/docs/tutorial.md')))
	assert.match((await exec('npm', ['test'], folder)).stdout, /pass 2/)
	await exec('npm', ['run', 'typecheck'], folder)
	for (const script of [`${scripts.start} --host 127.0.0.1`, scripts.dev]) {
		const [program, ...args] = script.replace(/^exec /, '').split(' ')
		const running = run(t, join(folder, 'node_modules/.bin', program), args, {cwd: folder, env: {PORT: '0'}})
		const [, url] = await running.printed(/Listening on (\S+)\n/)
		assert.deepEqual((await clientOf(url).request('/hello/you')).json, {greeting: 'Hello, you'})
	}
})

test('a copy that npm installed from git is depended on there', async t => {
	const {folder, copy, finish} = project(t)
	const resolved = 'git+https://git.example/dx-server.git#0123abc'
	const lock = join(copy, '../.package-lock.json')
	writeFileSync(lock, JSON.stringify({packages: {'node_modules/dx-server': {resolved}}}))
	t.after(() => rmSync(lock))
	assert.equal((await finish('init', 'new')).code, 0)
	assert.equal(manifestIn(join(folder, 'new')).dependencies['dx-server'], resolved)
	assert.equal(existsSync(join(folder, 'new/vendor')), false)
})

test('nothing is written if anything would be replaced', async t => {
	const {folder, finish} = project(t, {'a/src/app.ts': 'mine', 'b/test': 'mine', 'c/notes.txt': '', d: 'mine'})
	symlinkSync(join(folder, 'nowhere'), join(folder, 'c/tsconfig.json'))
	const listing = () => ['a', 'b', 'c'].map(name => readdirSync(join(folder, name), {recursive: true}))
	const before = listing()
	for (const [target, taken] of Object.entries({
		'.': 'package.json',
		a: 'a/src/app.ts',
		b: 'b/test',
		c: 'c/tsconfig.json',
		d: 'd',
	})) {
		const {code, output} = await finish('init', target)
		assert.equal(code, 1)
		assert.ok(output.includes(`overwrite ${join(folder, taken)}.`), output)
	}
	assert.deepEqual(listing(), before)
	assert.equal(readFileSync(join(folder, 'a/src/app.ts'), 'utf8'), 'mine')
})

test('a .gitignore that is there stays as it is', async t => {
	const {folder, finish} = project(t, {'new/.gitignore': 'mine'})
	assert.equal((await finish('init', 'new')).code, 0)
	assert.equal(readFileSync(join(folder, 'new/.gitignore'), 'utf8'), 'mine')
})
