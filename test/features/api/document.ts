import assert from 'node:assert/strict'
import {Validator} from '@seriousme/openapi-schema-validator'
import {openApi} from 'dx-server/api'

/** The document of `app`, once it has passed the specification's schema and all its references resolve. */
export async function validDocument(app, options = {}) {
	const document = openApi(app, {title: 'Test', version: '1', ...options})
	const validator = new Validator()
	assert.deepEqual(await validator.validate(structuredClone(document)), {valid: true})
	assert.equal(validator.version, '3.1')
	for (const [, ref] of JSON.stringify(document).matchAll(/"\$ref":"(#[^"]*)"/g)) {
		assert.ok(document.components.schemas[ref.replace('#/components/schemas/', '')], `${ref} leads nowhere`)
	}
	return document
}

export const ref = name => ({$ref: `#/components/schemas/${name}`})
export const jsonOf = part => part.content['application/json'].schema
