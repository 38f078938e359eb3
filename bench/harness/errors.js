/** A failure whose message says it all, so that it is printed without a stack. */
export class BenchError extends Error {}
