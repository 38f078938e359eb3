import {setEmpty} from 'dx-server'
import {inRequest, testClient} from 'dx-server/testing'
import {same} from './api-support.ts'

await using client = testClient(() => setEmpty(), {bodyLimit: 1, headers: {a: 'b'}})
export const likeFetch: typeof fetch = client.fetch

const {result, response} = await inRequest(async () => 1, {url: '/', json: {}, trustProxy: true})
same<typeof result, number>(true)
same<typeof response, Response>(true)
