import {checkOptions, rules} from '../base/options.js'
import type {DxServerOptions} from '../core/exchange.js'
import {compileTrust} from './client.js'

const size = rules.size()
const flag = rules.lenient(rules.boolean)

/** The options that every way of serving takes. */
export const serverRules = {
	jsonBeautify: flag,
	disableEtag: flag,
	bodyLimit: rules.when(size.wants, given => size.read(given ?? 0) !== undefined),
	trustProxy: rules.when(
		'a boolean, a number, addresses or a function',
		given => !given || Boolean(compileTrust(given as never)),
	),
	onError: rules.lenient(rules.function),
}

const namesOnly = {...serverRules, bodyLimit: rules.any, trustProxy: rules.any}

/** For options that come with a request, where a throw would end the process. A bad value fails when it is used. */
export function warnOfBadOptions(owner: string, options: DxServerOptions): void {
	checkOptions(owner, options, namesOnly)
}
