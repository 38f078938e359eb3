import {setText} from 'dx-server'
import required from './handler.cjs'

console.log(setText === required.setText ? 'one copy' : 'two copies')
