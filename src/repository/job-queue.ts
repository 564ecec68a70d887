import type { ErrorCode } from '../bytes/errors.ts'
import { randomHex } from '../bytes/random.ts'
import { clearPrefix, sortable, type Table } from '../store/table.ts'
import { jobIdOf, type Task } from './tasks.ts'

/** How far a job has come. Another invocation, or the same one after a kill, goes on from here. */
export interface Checkpoint<State = unknown> {
  state: State
  /** The store keys that it owns. A sweep leaves them; when the job lets go of one that is not live, it is retired. */
  keys: string[]
}

export interface Job {
  id: string
  task: Task
  dueAt: number
  /** Tries since it last got anywhere. */
  attempts: number
  /** Runs in a row that failed and threw their checkpoint away. Getting that far again is no progress. */
  restarts?: number
  /** Steps in a row that never reported back, as when the runtime kills one for its memory or CPU time. */
  kills?: number
  /** Random, and set while a step is under way. What any other step says comes too late, and is not heard. */
  claim?: string
  /** Set from the first step of a run to its end. */
  startedAt?: number
  checkpoint?: Checkpoint
  progress?: string
  /** It was asked for while it ran, so another run follows at once. */
  again?: boolean
}

/** One step's hold on a job. */
export type Claim = Required<Pick<Job, 'id' | 'claim'>>

export interface Failure {
  message: string
  code?: ErrorCode
  /** The HTTP status that an upstream answered. */
  status?: number
}

/** What past runs came to. */
export interface History {
  runs: number
  lastSuccess?: { run: number; at: number; result: unknown }
  lastError?: { run: number; at: number } & Failure
}

export type JobStatus = History & Partial<Pick<Job, 'dueAt' | 'progress' | 'again'>> & { isRunning: boolean }

const JOBS = 'job/'
const DUE = 'due/'
const HISTORY = 'history/'

/** Seconds before the next try, by the number made. */
const BACKOFF = [1, 10, 60, 300, 1800, 7200, 21_600, 43_200]
export const MAX_ATTEMPTS = BACKOFF.length + 1

export function backoff(attempts: number): number {
  return 1000 * BACKOFF[Math.min(attempts, BACKOFF.length) - 1]
}

const dueKey = ({ dueAt, id }: Job): string => `${DUE}${sortable(dueAt)}/${id}`

/** A repository's jobs, by id and by time. */
export class JobQueue {
  private readonly table: Table
  private readonly release: (keys: string[]) => void

  constructor(table: Table, release: (keys: string[]) => void) {
    this.table = table
    this.release = release
  }

  /** Asks for a run by `dueAt`. Returns how many have ended, and the number of the first to begin after this call. */
  schedule(task: Exclude<Task, { kind: 'webhook' }>, dueAt = Date.now()): { after: number; run: number } {
    const id = jobIdOf(task)
    const job = this.get(id) ?? { id, task, dueAt, attempts: 0 }
    const isRunning = job.startedAt !== undefined
    this.put({ ...job, task, dueAt: job.claim ? job.dueAt : Math.min(job.dueAt, dueAt), again: isRunning })
    const { runs } = this.history(id)
    return { after: runs, run: runs + (isRunning ? 2 : 1) }
  }

  status(id: string): JobStatus {
    const { dueAt, startedAt, claim, attempts, progress, again } = this.get(id) ?? {}
    // Between two steps a run is still running, unless it is waiting to try again.
    const isRunning = startedAt !== undefined && (claim !== undefined || attempts === 0)
    return { ...this.history(id), dueAt, isRunning, progress, again }
  }

  nextDue(): number | undefined {
    return this.first()?.dueAt
  }

  /** Takes the job that is due first. Its retry is booked now, so that one which kills its isolate backs off too. */
  claim(): (Job & Claim) | undefined {
    const now = Date.now()
    const job = this.first()
    if (!job || job.dueAt > now) return undefined
    const attempts = job.attempts + 1
    const claimed = { attempts, claim: randomHex(8), startedAt: job.startedAt ?? now, dueAt: now + backoff(attempts) }
    return this.put({ ...job, ...claimed, kills: job.claim ? (job.kills ?? 0) + 1 : 0 })
  }

  report(claim: Claim, progress: string): void {
    const job = this.held(claim)
    if (job) this.put({ ...job, progress })
  }

  /** Records how far a run has come. False if the job has been cancelled, or claimed by a later step. */
  save(claim: Claim, checkpoint: Checkpoint): boolean {
    const job = this.held(claim)
    if (job) this.put({ ...job, checkpoint, attempts: 0, kills: 0, dueAt: Date.now() })
    return job !== undefined
  }

  /** Ends a step. The job goes to the back of those that are due. */
  advance(claim: Claim, { resume }: { resume: boolean }): void {
    const job = this.held(claim)
    if (job) this.reschedule({ ...job, checkpoint: resume ? job.checkpoint : undefined, attempts: 0 }, Date.now())
  }

  /** Ends a run. Without `nextAt` the job is removed, unless it was asked for again. */
  succeed(claim: Claim, result: unknown, nextAt?: number): void {
    const job = this.held(claim)
    if (!job) return
    this.record(job, (run, at) => ({ lastSuccess: { run, at, result } }))
    this.reschedule({ id: job.id, task: job.task, attempts: 0 }, job.again ? Date.now() : nextAt)
  }

  /** Ends a run badly. With `resume`, the next goes on from the checkpoint. */
  fail(claim: Claim, failure: Failure, { nextAt, resume }: { nextAt?: number; resume: boolean }): void {
    const job = this.held(claim)
    if (!job) return
    this.record(job, (run, at) => ({ lastError: { run, at, ...failure } }))
    const { id, task, attempts, restarts = 0, checkpoint, again } = job
    if (resume && checkpoint && nextAt !== undefined) this.reschedule(job, nextAt)
    else this.reschedule({ id, task, attempts, restarts: restarts + (checkpoint ? 1 : 0) }, again ? Date.now() : nextAt)
  }

  /** Removes a job and its history. */
  forget(id: string): void {
    this.remove(id)
    this.table.delete(HISTORY + id)
  }

  /** Forgets all but the removal of files. */
  clear(): void {
    for (const job of this.all()) if (job.task.kind !== 'purge') this.remove(job.id)
    clearPrefix(this.table, HISTORY)
  }

  ownedKeys(): string[] {
    return this.all().flatMap((job) => job.checkpoint?.keys ?? [])
  }

  put<T extends Job>(job: T): T {
    this.remove(job.id, job.checkpoint?.keys)
    this.table.put(JOBS + job.id, job)
    this.table.put(dueKey(job), job.id)
    return job
  }

  private get(id: string): Job | undefined {
    return this.table.get(JOBS + id)
  }

  private held({ id, claim }: Claim): Job | undefined {
    const job = this.get(id)
    return job?.claim === claim ? job : undefined
  }

  private all(): Job[] {
    return this.table.list<Job>({ prefix: JOBS }).map(([, job]) => job)
  }

  private first(): Job | undefined {
    const [row] = this.table.list<string>({ prefix: DUE, limit: 1 })
    return row && this.get(row[1])
  }

  private remove(id: string, keptKeys: readonly string[] = []): void {
    const job = this.get(id)
    if (!job) return
    this.table.delete(JOBS + id)
    this.table.delete(dueKey(job))
    const released = job.checkpoint?.keys.filter((key) => !keptKeys.includes(key)) ?? []
    if (released.length > 0) this.release(released)
  }

  private reschedule(job: Omit<Job, 'dueAt'>, dueAt: number | undefined): void {
    if (dueAt === undefined) this.remove(job.id)
    else this.put({ ...job, dueAt, claim: undefined })
  }

  private history(id: string): History {
    return this.table.get<History>(HISTORY + id) ?? { runs: 0 }
  }

  private record({ id, task }: Job, outcome: (run: number, at: number) => Partial<History>): void {
    // These have a new id each time, and nobody asks after them.
    if (task.kind === 'webhook' || task.kind === 'purge') return
    const history = this.history(id)
    this.table.put(HISTORY + id, { ...history, runs: history.runs + 1, ...outcome(history.runs + 1, Date.now()) })
  }
}
