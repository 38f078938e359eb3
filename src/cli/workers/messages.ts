/** A worker that was told to use port 0 asks which port that is. The answer has `port`. */
export interface PortMessage {
	dxServer: 'port'
	host?: string
	port?: number
}

/** A worker is taking requests. */
export interface ReadyMessage {
	dxServer: 'ready'
	url: string
	/** The longest that its shutdown takes before `onClose`. */
	shutdownTime: number
}

/** A worker is about to be replaced, so its clients should not keep their connections. */
export interface RetireMessage {
	dxServer: 'retire'
}
