require('./cases.cjs')({test, expect}, require)
