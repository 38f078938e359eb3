import {toFetch} from 'dx-server/fetch'
import {app} from '../app/main.ts'

export default {fetch: toFetch(app)}
