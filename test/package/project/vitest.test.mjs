import {expect, test} from 'vitest'
import cases from './cases.cjs'

cases({test, expect}, subpath => import(subpath))
