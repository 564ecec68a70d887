import { MiB } from '../../bytes/arrays.ts'
import type { Lease } from '../../bytes/budget.ts'
import { pause } from '../../bytes/streams.ts'
import type { ObjectChecker } from '../../object/checks/checker.ts'
import type { ObjectFormat } from '../../object/id.ts'
import type { Scratch } from '../../store/scratch.ts'
import { overLimit, type PackLimits } from '../limits.ts'
import type { PackProgress } from '../progress.ts'
import { EntryTable } from './entry-table.ts'
import { Recorder } from './recorder.ts'

/** Work is counted in bytes, because a Worker's clock stands still while it computes. */
const WORK_PER_OBJECT = 4096
const WORK_PER_TURN = 48 * MiB

interface JobOptions {
  format: ObjectFormat
  limits: PackLimits
  lease: Lease
  scratch: Scratch
  checker?: ObjectChecker
  /** What the pack's bases hold while the job runs. */
  basesLease?: Lease
  onProgress?: (progress: PackProgress) => void
}

/** What the passes over one pack share. */
export class IndexJob {
  readonly table: EntryTable
  readonly recorder: Recorder
  readonly limits: PackLimits
  readonly lease: Lease
  readonly basesLease: Lease | undefined
  readonly scratch: Scratch
  deltaCount = 0
  inflatedSize = 0

  private readonly onProgress: JobOptions['onProgress']
  private readonly tableLease: Lease
  private work = 0

  constructor({ format, limits, lease, basesLease, scratch, checker, onProgress }: JobOptions) {
    this.table = new EntryTable(format)
    this.recorder = new Recorder(this.table, checker)
    this.limits = limits
    this.lease = lease
    this.basesLease = basesLease
    this.scratch = scratch
    this.onProgress = onProgress
    this.tableLease = lease.lease()
  }

  /** Counts an object against the limits on size. */
  admit(size: number, offset: number): void {
    const { maxObjectSize, maxInflatedSize } = this.limits
    if (size > maxObjectSize)
      throw overLimit('maxObjectSize', `the object at offset ${offset} has ${size} bytes`, maxObjectSize, offset)
    this.inflatedSize += size
    if (this.inflatedSize > maxInflatedSize) {
      throw overLimit(
        'maxInflatedSize',
        `the objects up to offset ${offset} add up to ${this.inflatedSize} bytes`,
        maxInflatedSize,
        offset,
      )
    }
  }

  /** Counts work done. True when it is time to call `breathe`. */
  worked(bytes: number): boolean {
    this.work += bytes + WORK_PER_OBJECT
    return this.work >= WORK_PER_TURN || this.table.byteLength > this.tableLease.bytes
  }

  /** Pays for the tables' growth, reports progress and lets the event loop turn. */
  async breathe(phase: 'receiving' | 'resolving'): Promise<void> {
    await this.tableLease.resize(this.table.byteLength)
    if (this.work < WORK_PER_TURN) return
    this.work = 0
    this.report(phase)
    await pause()
    this.lease.touch()
  }

  report(phase: 'receiving' | 'resolving'): void {
    const { count, expectedCount, unresolved } = this.table
    const { deltaCount } = this
    if (phase === 'receiving') this.onProgress?.({ phase, done: count, total: expectedCount })
    else this.onProgress?.({ phase, done: deltaCount - unresolved, total: deltaCount })
  }
}
