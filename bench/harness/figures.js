export function median(values) {
	const sorted = values.toSorted((a, b) => a - b)
	return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2
}

export const atLeast = bound => ({sign: '≥', bound, holds: value => value >= bound})
export const above = bound => ({sign: '>', bound, holds: value => value > bound})
export const atMost = bound => ({sign: '≤', bound, holds: value => value <= bound})
export const under = bound => ({sign: '<', bound, holds: value => value < bound})

/** A measured value beside its target, if it has one. `range` is its least and greatest over the rounds. */
export function figure(name, {value, unit = '×', range}, target) {
	return {
		name,
		value,
		unit,
		range,
		target: target && `${target.sign} ${target.bound}${unit}`,
		met: target?.holds(value),
	}
}

/** Divides round by round, since the machine's speed changes between rounds, but alike for all within one. */
export function ratio(ours, theirs) {
	const ratios = ours.map((value, round) => value / theirs[round])
	return {value: median(ratios), range: [Math.min(...ratios), Math.max(...ratios)]}
}

export const nodeMajor = Number.parseInt(process.versions.node, 10)
export const whole = value => Math.round(value).toLocaleString('en-US')
export const megabytes = bytes => (bytes / 1e6).toFixed(1)
