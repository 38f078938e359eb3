// Compiles src to dist, or to the folder given. Types are checked by `npm run typecheck`, which keeps installs quick.
import {execFileSync} from 'node:child_process'
import {copyFileSync, rmSync} from 'node:fs'
import {createRequire} from 'node:module'
import {joinMain} from './join-main.js'

const outDir = process.argv[2] ?? 'dist'
if (outDir === 'dist') rmSync(outDir, {recursive: true, force: true})
const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc')
execFileSync(process.execPath, [tsc, '--noCheck', '--outDir', outDir], {stdio: 'inherit'})
copyFileSync('src/base/libraries.cjs', `${outDir}/base/libraries.cjs`)
await joinMain(outDir)
