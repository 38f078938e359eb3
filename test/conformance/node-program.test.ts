import {conformAsProgram} from './suite.ts'

conformAsProgram('node')
