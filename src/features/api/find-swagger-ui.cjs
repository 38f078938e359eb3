// Its files are served and not run, so no bundler takes them in. They may still lie beside the bundle.
module.exports = () => {
	try {
		return process.getBuiltinModule('node:path').dirname(require.resolve('swagger-ui-dist/package.json'))
	} catch {
		return undefined
	}
}
