// The app with Express and connect middleware.
import {chain, connectMiddlewares, getHeader, getReq, mount, router, setJson} from 'dx-server'
import {fromExpress} from 'dx-server/express'
import express from 'express'
import {observer} from './seen.ts'
import {watch} from './watch.ts'

const inner = express()
inner.use(express.json())
inner.post('/notes/:id', (req, res) => {
	res.cookie('a', '1').cookie('b', '2')
	res.status(201).json({id: req.params.id, body: req.body, base: req.baseUrl, caller: getHeader('x-caller')})
})

function middleware(req, res, next) {
	if (!req.headers['x-caller']) return void res.writeHead(401, {'content-type': 'text/plain'}).end('who?')
	req.user = req.headers['x-caller']
	res.setHeader('x-middleware', 'ran')
	next()
}

export const app = chain(
	observer,
	mount('/connect', connectMiddlewares(middleware), () => setJson({user: getReq().user})),
	mount('/express', watch, fromExpress(inner), router.get({'/behind': () => setJson('behind')})),
)
