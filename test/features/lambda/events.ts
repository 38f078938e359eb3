// Events as each sender makes them, and results as its client would get them.
export const sourceIp = '192.0.2.1'

const elb = {targetGroupArn: 'arn:aws:elasticloadbalancing:us-east-1:123456789012:targetgroup/test/1'}
const forwarded = {'x-forwarded-for': `203.0.113.9, ${sourceIp}`, 'x-forwarded-proto': 'https'}
const listed = headers => Object.fromEntries(Object.entries(headers).map(([name, value]) => [name, [value]]))

const shapes = {
	v1: (httpMethod, path, headers) => ({
		httpMethod,
		path,
		headers,
		multiValueHeaders: listed(headers),
		queryStringParameters: null,
		multiValueQueryStringParameters: null,
		requestContext: {identity: {sourceIp}},
	}),
	v2: (method, rawPath, headers) => ({
		version: '2.0',
		rawPath,
		rawQueryString: '',
		headers,
		requestContext: {http: {method, sourceIp}},
	}),
	alb: (httpMethod, path, headers) => ({httpMethod, path, headers, queryStringParameters: {}, requestContext: {elb}}),
	albMulti: (httpMethod, path, headers) => ({
		httpMethod,
		path,
		multiValueHeaders: listed(headers),
		multiValueQueryStringParameters: {},
		requestContext: {elb},
	}),
}

export const formats = Object.keys(shapes)

export function eventOf(format, {method = 'GET', path = '/', headers = {}, body = null, ...rest} = {}) {
	const isBase64Encoded = Buffer.isBuffer(body)
	return {
		...shapes[format](method, path, {host: 'api.test', ...forwarded, ...headers}),
		body: isBase64Encoded ? body.toString('base64') : body,
		isBase64Encoded,
		...rest,
	}
}

export function replyOf(result) {
	const {statusCode, body, isBase64Encoded, cookies = [], ...fields} = JSON.parse(JSON.stringify(result))
	const headers = new Headers(cookies.map(line => ['set-cookie', line]))
	for (const [name, values] of Object.entries(fields.multiValueHeaders ?? fields.headers)) {
		for (const value of [values].flat()) headers.append(name, value)
	}
	const bytes = Buffer.from(body, isBase64Encoded ? 'base64' : 'utf8')
	const json = body && /json/.test(headers.get('content-type')) && !isBase64Encoded ? JSON.parse(body) : undefined
	return {status: statusCode, headers, bytes, json, isBase64Encoded}
}

/** A context whose deadline is `ms` away. */
export const timeLeft = ms => ({getRemainingTimeInMillis: () => ms})
