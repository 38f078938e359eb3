declare function requireLimiter(): typeof import('rate-limiter-flexible')
export = requireLimiter
