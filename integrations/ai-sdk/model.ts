import {simulateReadableStream} from 'ai'
import {MockLanguageModelV4} from 'ai/test'

export const model = new MockLanguageModelV4({
	doStream: async () => ({
		stream: simulateReadableStream({
			chunkDelayInMs: 10,
			chunks: [
				{type: 'text-start', id: '1'},
				{type: 'text-delta', id: '1', delta: 'Hello, '},
				{type: 'text-delta', id: '1', delta: 'world'},
				{type: 'text-end', id: '1'},
				{
					type: 'finish',
					finishReason: {unified: 'stop', raw: undefined},
					usage: {
						inputTokens: {total: 1, noCache: 1, cacheRead: 0, cacheWrite: 0},
						outputTokens: {total: 2, text: 2, reasoning: 0},
					},
				},
			],
		}),
	}),
})
