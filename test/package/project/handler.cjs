const {getQuery, setJson, setText} = require('dx-server')

module.exports = {setText, echoQuery: async () => setJson(await getQuery())}
