import {getCookies, setCookie, signedCookies} from 'dx-server/cookies'
import {same} from './api-support.ts'

const {theme} = getCookies()
same<typeof theme, string | undefined>(true)
const plan = signedCookies({secrets: process.env.SECRET}).get('plan')
same<typeof plan, string | undefined>(true)
// @ts-expect-error: a value is text
setCookie('count', 1)
// @ts-expect-error: not a value of SameSite
setCookie('a', '1', {sameSite: 'loose'})
