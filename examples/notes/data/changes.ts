import {afterCommit} from 'dx-server'
import {makeChannel} from 'dx-server/channel'
import {redis} from './redis.js'

export const changes = makeChannel<{noteId: number}>('notes', {redis})

/** Others must not hear of a change until it is true. */
export function announceChange(noteId: number): void {
	afterCommit(() => changes.publish({noteId}))
}
