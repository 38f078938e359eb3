import {getHeader, makeDxContext} from 'dx-server'
import {renderToString} from 'react-dom/server'
import {App} from './app.tsx'

const user = makeDxContext(() => getHeader('x-user') ?? 'guest')

export async function render() {
	const name = await user()
	const page = renderToString(
		<html lang="en">
			<head>
				<title>Notes</title>
			</head>
			<body>
				<div id="app" data-name={name}>
					<App name={name} />
				</div>
				<script type="module" src="/entry-client.tsx" />
			</body>
		</html>,
	)
	return `<!doctype html>${page}`
}
