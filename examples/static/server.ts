import {chainStatic, serve} from 'dx-server'

const app = chainStatic('/', {
	root: new URL('public', import.meta.url),
	extensions: ['html'],
	headers: path => ({'Cache-Control': path.endsWith('.html') ? 'no-cache' : 'public, max-age=3600'}),
})

const {url} = await serve(app)
console.log(url)
