// One app on HTTP and on HTTPS with HTTP/2. Make a certificate to try it with:
//   openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout /tmp/key.pem -out /tmp/cert.pem
//   TLS_KEY=/tmp/key.pem TLS_CERT=/tmp/cert.pem npx tsx examples/https/server.ts
import {readFileSync} from 'node:fs'
import {chain, getReq, getUrl, router, serve, setRedirect, setText} from 'dx-server'

const {TLS_KEY, TLS_CERT, HTTPS_PORT = 3443} = process.env
if (!TLS_KEY || !TLS_CERT) {
	console.error('Set TLS_KEY and TLS_CERT to the paths of a key and a certificate. The top of this file says how.')
	process.exit(1)
}

const app = router.get({
	'/': () => setText(`${getUrl().protocol} with HTTP/${getReq().httpVersion}`),
	'/account': () => setText('only ever sent encrypted'),
})

const tls = {key: readFileSync(TLS_KEY), cert: readFileSync(TLS_CERT)}
const secure = await serve(app, {port: HTTPS_PORT, tls, http2: true})

function redirectToHttps() {
	const url = getUrl()
	url.protocol = 'https:'
	url.port = new URL(secure.url).port
	setRedirect(url, 308)
}

const plain = await serve(chain(router.all({'/account': redirectToHttps}, {end: false}), app))

console.log(`Listening on ${plain.url} and ${secure.url}`)
