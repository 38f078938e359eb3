/** Settings for fast-check: seeded and quick, unless `DX_RUNS` multiplies the runs or `DX_SEED` picks other inputs. */
export function settings(runs) {
	return {seed: Number(process.env.DX_SEED ?? 1), numRuns: Math.ceil(runs * Number(process.env.DX_RUNS ?? 1))}
}
