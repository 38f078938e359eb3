import {transports} from '../support/transports.ts'
import {conform} from './suite.ts'
import {fetchHandler, ownServer, served} from './targets/node.ts'

for (const [name, options] of Object.entries(transports)) conform(`serve on ${name}`, served(options))
conform('dxServer on http.Server', ownServer)
conform('toFetch on Node', fetchHandler)
