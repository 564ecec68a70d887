import { noCounts, type StoreCounts } from '../store/counting.ts'

/** One request or one step of a job. It holds no header or credential. */
export interface OperationLog {
  /** Such as `upload-pack`, `receive-pack`, `PUT /api/repos/:owner/:repo` or `job gc`. */
  operation: string
  repository?: string
  actor?: string
  /** The HTTP status, for a request. */
  status?: number
  /** Why it failed. A git request can fail with status 200. */
  error?: string
  /** In a Worker the clock moves only while waiting, so this leaves out most CPU time. */
  milliseconds: number
  bytesIn: number
  bytesOut: number
  /** Objects received or sent. */
  objects: number
  /** Whether a fetch was answered from the cache. */
  cached?: boolean
  store: StoreCounts
}

/** Gathers an operation's figures, and reports them once. */
export class Operation {
  readonly log: OperationLog
  /** The work goes on after the response has started, and whoever does it calls `end`. */
  isStreaming = false
  private readonly startedAt = Date.now()
  private onEnd: ((log: OperationLog) => void) | undefined

  constructor(onEnd: (log: OperationLog) => void) {
    this.log = { operation: '', milliseconds: 0, bytesIn: 0, bytesOut: 0, objects: 0, store: noCounts() }
    this.onEnd = onEnd
  }

  note(facts: Partial<OperationLog>): void {
    Object.assign(this.log, facts)
  }

  end(): void {
    this.log.milliseconds = Date.now() - this.startedAt
    this.onEnd?.(this.log)
    this.onEnd = undefined
  }
}
