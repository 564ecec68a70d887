import { MiB } from '../../bytes/arrays.ts'
import type { Lease } from '../../bytes/budget.ts'
import { pause } from '../../bytes/streams.ts'
import type { ObjectChecker } from '../../object/checks/checker.ts'
import type { ObjectFormat } from '../../object/id.ts'
import type { Scratch } from '../../store/scratch.ts'
import { overLimit, type PackLimits } from '../limits.ts'
import type { PackProgress } from '../progress.ts'
import { BYTES_PER_OBJECT, EntryTable } from './entry-table.ts'
import { Recorder } from './recorder.ts'

/** Work is counted in bytes, because a Worker's clock stands still while it computes. */
const WORK_PER_OBJECT = 4096
const WORK_PER_TURN = 48 * MiB
/** A part being filled and one being sent, or a batch of entries and the bases in use. */
const WORKING_MEMORY = 24 * MiB

interface JobOptions {
  format: ObjectFormat
  limits: PackLimits
  lease: Lease
  scratch: Scratch
  checker?: ObjectChecker
  /** What the pack's bases hold while the job runs. */
  basesLease?: Lease
  onProgress?: (progress: PackProgress) => void
  /** The work after which the passes stop, to go on in another step. */
  quota?: number
}

/** What the passes over one pack share. */
export class IndexJob {
  table: EntryTable
  recorder: Recorder
  readonly limits: PackLimits
  readonly lease: Lease
  readonly scratch: Scratch
  deltaCount = 0
  /** Bases that were added to complete a thin pack. */
  appendedCount = 0
  inflatedSize = 0

  private readonly onProgress: JobOptions['onProgress']
  private readonly tableLease: Lease
  private readonly basesLease: Lease | undefined
  private quota: number
  private work = 0

  constructor({ format, limits, lease, basesLease, scratch, checker, onProgress, quota }: JobOptions) {
    this.table = new EntryTable(format)
    this.recorder = new Recorder(this.table, checker)
    this.limits = limits
    this.lease = lease
    this.basesLease = basesLease
    this.scratch = scratch
    this.onProgress = onProgress
    this.quota = quota ?? Number.POSITIVE_INFINITY
    this.tableLease = lease.lease()
  }

  /** The quota is used up, and there is more to do. */
  get isSpent(): boolean {
    return this.quota <= 0 && (this.table.unresolved > 0 || this.table.count < this.table.expectedCount)
  }

  /** Counts work that a later step will not have to do again. */
  spend(bytes: number): void {
    this.quota -= bytes + WORK_PER_OBJECT
  }

  /** Queues for all the memory that a large pack of `objectCount` objects is likely to need. */
  expectWork(objectCount: number): Promise<void> {
    return this.lease.expect(WORKING_MEMORY + objectCount * BYTES_PER_OBJECT - this.table.byteLength, this.basesLease)
  }

  /** Lets go of the tables, whoever still holds the job, and gives back their memory. */
  end(): void {
    this.table = new EntryTable(this.table.format)
    this.recorder = new Recorder(this.table)
    this.lease.release()
  }

  /** Holds a pack's object count, and its size so far, to the limits. */
  admitPack(count: number, size: number): void {
    const { maxObjects, maxPackSize } = this.limits
    const most = Math.min(maxObjects, Math.floor(this.lease.limit / BYTES_PER_OBJECT))
    if (count > most)
      throw overLimit(count > maxObjects ? 'maxObjects' : 'memory', `the pack has ${count} objects`, most)
    if (size > maxPackSize) throw overLimit('maxPackSize', `the pack has at least ${size} bytes`, maxPackSize, size)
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
