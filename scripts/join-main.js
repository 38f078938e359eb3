// Node takes about a millisecond to load each module, so the main entry's modules are joined into one file.
// Each is replaced by a re-export from that file, so that the other entries share its state.
import {writeFileSync} from 'node:fs'
import {dirname, posix, resolve} from 'node:path'
import {build} from 'esbuild'

const joined = 'main.js'

const keepLibraries = {
	name: 'keep the lazy loaders apart',
	setup: ({onResolve}) =>
		onResolve({filter: /libraries\.cjs$/}, () => ({path: './base/libraries.cjs', external: true})),
}

export async function joinMain(folder) {
	const common = {absWorkingDir: resolve(folder), format: 'esm', platform: 'node', tsconfigRaw: {}, metafile: true}
	const bundling = {...common, bundle: true, packages: 'external', plugins: [keepLibraries]}
	const files = Object.keys((await build({...bundling, entryPoints: ['index.js'], write: false})).metafile.inputs)
	const {outputs} = (await build({...common, entryPoints: files, outdir: 'unused', write: false})).metafile
	const modules = Object.values(outputs).map(({entryPoint: file, exports}) => ({
		file,
		names: exports.map(name => ({name, alias: `${file.replace(/\.js$/, '').replace(/\W/g, '_')}_${name}`})),
	}))

	const contents = modules
		.map(({file, names}) => `export {${names.map(({name, alias}) => `${name} as ${alias}`)}} from './${file}'`)
		.join('\n')
	await build({...bundling, stdin: {contents, resolveDir: resolve(folder)}, outfile: joined})
	for (const {file, names} of modules) {
		const source = `./${posix.relative(dirname(file), joined)}`.replace('./../', '../')
		const list = names.map(({name, alias}) => `${alias} as ${name}`).join(', ')
		writeFileSync(resolve(folder, file), `export {${list}} from '${source}'\n`)
	}
}
