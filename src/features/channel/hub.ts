import {setImmediate as nextTurn} from 'node:timers/promises'
import {type Listener, Topic} from './topic.js'

/** Carries messages within the process. It keeps a topic only while that has subscribers. */
export class Hub {
	protected readonly topics = new Map<string, Topic>()

	async publish(name: string, json: string, _timeout: number): Promise<void> {
		this.topics.get(name)?.deliver(json)
		// A loop of publishes thus lets subscribers write to their sockets in between.
		await nextTurn()
	}

	join(name: string, listener: Listener): Topic {
		const topic = this.topics.get(name) ?? this.open(name)
		topic.listeners.add(listener)
		return topic
	}

	leave(topic: Topic, listener: Listener): void {
		if (topic.listeners.delete(listener) && topic.listeners.size === 0) this.close(topic)
	}

	protected open(name: string): Topic {
		const topic = new Topic(name)
		this.topics.set(name, topic)
		return topic
	}

	protected close(topic: Topic): void {
		this.topics.delete(topic.name)
	}
}
