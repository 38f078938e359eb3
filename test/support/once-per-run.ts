import {existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {until} from './wait.ts'

let ownFolder

/** The folder that scripts/test.js gives to all its processes. A file that is run directly makes its own. */
function runFolder() {
	if (process.env.DX_TEST_RUN) return process.env.DX_TEST_RUN
	if (!ownFolder) {
		ownFolder = mkdtempSync(join(tmpdir(), 'dx-test-run-'))
		process.on('exit', () => rmSync(ownFolder, {recursive: true, force: true}))
	}
	return ownFolder
}

/** The first process to ask calls `make` with an empty folder. All get the text that it gives, or its failure. */
export async function oncePerRun(name, make) {
	const folder = join(runFolder(), name)
	const outcomeFile = `${folder}.json`
	if (claim(folder)) {
		const outcome = await make(folder).then(
			value => ({value}),
			error => ({failure: `${error.stack}\n${error.stdout ?? ''}`}),
		)
		// By a rename, so that nobody reads half of it.
		writeFileSync(`${outcomeFile}.part`, JSON.stringify(outcome))
		renameSync(`${outcomeFile}.part`, outcomeFile)
	}
	await until(() => existsSync(outcomeFile), `another test to make the ${name}`, 240_000)
	const {value, failure} = JSON.parse(readFileSync(outcomeFile, 'utf8'))
	if (failure) throw new Error(`Could not make the ${name}: ${failure}`)
	return value
}

function claim(folder) {
	try {
		mkdirSync(folder)
		return true
	} catch (error) {
		if (error.code === 'EEXIST') return false
		throw error
	}
}
