import {makeChannel} from 'dx-server/channel'
import {redis} from './redis.js'
import {afterCommit} from './transaction.js'

export const changes = makeChannel<{noteId: number}>('notes', {redis})

export function announceChange(noteId: number): Promise<void> {
	return afterCommit(() => changes.publish({noteId}))
}
