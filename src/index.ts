/** The erasure code as a library. docs/code.md shows how to use it. */
export { MendfsError } from './base/errors.js';
export { encode, runPlan } from './code/codec.js';
export { parityCheckMatrix } from './code/matrix.js';
export { planParallelRepair, planRepair } from './code/planner.js';
export type { Plan, PlanOptions, Step } from './code/planner.js';
export { MAX_SHARDS, Shape } from './code/shape.js';
