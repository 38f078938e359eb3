module.exports = () => {
	try {
		return require('express')
	} catch (error) {
		// biome-ignore lint/complexity/noUselessCatch: only within a try may a bundler leave the package out
		throw error
	}
}
