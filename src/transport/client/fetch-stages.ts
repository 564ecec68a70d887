// A fetch in stages that can run in separate invocations: all that passes between them, but for the pack's bytes, is
// plain JSON data. `planFetch`; then, if the plan has wants, `requestPack` and `storePack`; then `finishFetch`.

/** @internal */
export { type Finished, type FinishOptions, finishFetch } from './fetch-finish.ts'
/** @internal */
export { type IncomingPack, type RequestOptions, requestPack, storePack } from './fetch-pack.ts'
/** @internal */
export { type FetchPlan, type PlanOptions, planFetch, rulesFor } from './fetch-plan.ts'
/** @internal */
export type { ShallowInfo } from './fetch-round.ts'
