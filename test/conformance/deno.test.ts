import {conform, conformAsProgram} from './suite.ts'
import {program} from './targets/programs.ts'

conform('serve on Deno', program('deno', 'serve'))
conform('toFetch on Deno', program('deno', 'fetch'))
conformAsProgram('deno')
