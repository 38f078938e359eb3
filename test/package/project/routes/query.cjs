exports.GET = require('../handler.cjs').echoQuery
