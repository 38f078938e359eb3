declare function load(): typeof import('prom-client')
export = load
