import {callSafely} from './promise.js'

type Listener = Parameters<AbortSignal['addEventListener']>[1]

const failureKey = Symbol('dx-server.on-failure')
type GuardedSignal = AbortSignal & {[failureKey]: (error: unknown) => void}

const guards = new WeakMap<Listener, Listener>()

function guardOf(listener: Listener): Listener {
	if (Object(listener) !== listener) return listener
	function guard(this: GuardedSignal, event: Event) {
		const call = () => (typeof listener === 'function' ? listener.call(this, event) : listener.handleEvent(event))
		callSafely(call, undefined, this[failureKey])
	}
	if (!guards.has(listener)) guards.set(listener, guard)
	return guards.get(listener) as Listener
}

const addEventListener: AbortSignal['addEventListener'] = function (this: AbortSignal, type, listener, options) {
	EventTarget.prototype.addEventListener.call(this, type, guardOf(listener), options)
}

const removeEventListener: AbortSignal['removeEventListener'] = function (this: AbortSignal, type, listener, options) {
	EventTarget.prototype.removeEventListener.call(this, type, guards.get(listener) ?? listener, options)
}

/** Returns an `AbortController` that passes its listeners' errors to `onFailure`, so they cannot end the process. */
export function guardedAborter(onFailure: (error: unknown) => void): AbortController {
	const aborter = new AbortController()
	Object.assign(aborter.signal, {addEventListener, removeEventListener, [failureKey]: onFailure})
	return aborter
}
