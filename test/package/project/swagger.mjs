import {router} from 'dx-server'
import {apiDocs} from 'dx-server/api'
import {testClient} from 'dx-server/testing'
import style from 'swagger-ui-dist/swagger-ui.css' with {type: 'text'}
import script from 'swagger-ui-dist/swagger-ui-bundle.js' with {type: 'text'}

const swaggerFiles = {'swagger-ui.css': style, 'swagger-ui-bundle.js': script}
const client = testClient(apiDocs(router.get({}), {title: 'Notes', version: '1', swaggerFiles}))
for (const [name, text] of Object.entries(swaggerFiles)) {
	const response = await client.fetch(`/docs/${name}`)
	console.log(response.headers.get('content-type'), (await response.text()) === text)
}
