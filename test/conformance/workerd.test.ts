import {conform} from './suite.ts'
import {whyNoWorkerd, workerd} from './targets/workerd.ts'

conform('toFetch on workerd', workerd, {skip: whyNoWorkerd})
