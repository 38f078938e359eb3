declare function load(): typeof import('pino')
export = load
