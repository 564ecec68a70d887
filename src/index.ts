export { type Budget, type Lease, MemoryBudget, type MemoryBudgetOptions } from './bytes/budget.ts'
export { type ErrorCode, type ErrorData, PackwrightError } from './bytes/errors.ts'
export type { ByteSource } from './bytes/streams.ts'
