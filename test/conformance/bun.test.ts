import {conform, conformAsProgram} from './suite.ts'
import {program} from './targets/programs.ts'

conform('serve on Bun', program('bun', 'serve'))
conform('toFetch on Bun', program('bun', 'fetch'))
conformAsProgram('bun')
