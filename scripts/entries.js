import {readdirSync} from 'node:fs'

const features = readdirSync(new URL('../src/features', import.meta.url)).sort()

/** The module of each subpath, without its extension. In package.json, `./*` stands for the features. */
export const entries = {
	'.': 'index',
	'./chain': 'chain',
	'./helpers': 'helpers/index',
	'./express': 'express/index',
	'./fetch': 'transports/fetch/index',
	...Object.fromEntries(features.map(name => [`./${name}`, `features/${name}/index`])),
}
