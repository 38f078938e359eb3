declare function load(): typeof import('express')
export = load
