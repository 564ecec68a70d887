import type { Budget } from '../bytes/budget.ts'

export interface PackProgress {
  /** Indexing receives objects, then resolves deltas. Building compresses what it cannot copy, then writes. */
  phase: 'receiving' | 'resolving' | 'compressing' | 'writing'
  done: number
  total: number
}

/** What every long operation on packs takes. */
export interface OperationOptions {
  signal?: AbortSignal
  onProgress?: (progress: PackProgress) => void
  /** Where memory is drawn from. Without it, buffers are still bounded, but nothing waits or is refused. */
  budget?: Budget
}
