import { sortable, type Table } from '../store/table.ts'

/** Background work. It is stored with the change that calls for it, so neither is ever without the other. */
export type Task =
  /** Deliver a JSON body to one webhook. */
  | { kind: 'webhook'; url: string; body: string }
  /** Remove the files of a deleted repository. */
  | { kind: 'purge'; prefix: string }

export interface Job {
  /** Scheduling a job again under its id replaces it. */
  id: string
  task: Task
  dueAt: number
  /** Failures so far. */
  attempts: number
}

const JOBS = 'job/'
const DUE = 'due/'

const dueKey = ({ dueAt, id }: Job): string => `${DUE}${sortable(dueAt)}/${id}`

/** Jobs in a table, by id and by time. */
export class JobQueue {
  private readonly table: Table

  constructor(table: Table) {
    this.table = table
  }

  get(id: string): Job | undefined {
    return this.table.get(JOBS + id)
  }

  /** The job that is due first. */
  first(): Job | undefined {
    const [row] = this.table.list<string>({ prefix: DUE, limit: 1 })
    return row && this.get(row[1])
  }

  all(): Job[] {
    return this.table.list<Job>({ prefix: JOBS }).map(([, job]) => job)
  }

  put(job: Job): void {
    this.remove(job.id)
    this.table.put(JOBS + job.id, job)
    this.table.put(dueKey(job), job.id)
  }

  remove(id: string): void {
    const job = this.get(id)
    if (!job) return
    this.table.delete(JOBS + id)
    this.table.delete(dueKey(job))
  }
}
