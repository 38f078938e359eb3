// On first use, since it loads node:cluster, which a Worker may lack.
module.exports = () => require('rate-limiter-flexible')
