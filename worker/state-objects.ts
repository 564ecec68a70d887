import { DurableObject } from 'cloudflare:workers'
import { Directory } from '../src/repository/directory.ts'
import { Ledger } from '../src/repository/ledger.ts'
import { invoke } from '../src/repository/remote.ts'
import { durableTable } from './durable-table.ts'
import type { Env } from './env.ts'
import { type Reply, reply } from './rpc.ts'

/** An alarm is not told its object's name. */
const NAME_KEY = 'name'
/** How long to wait when the job runner itself failed. */
const RUNNER_RETRY = 30_000

/** One repository's commit point. It does only short synchronous work, and wakes the job runner for the rest. */
export class RepositoryObject extends DurableObject<Env> {
  #armedFor: number | undefined

  call(repository: string, path: string[], args: unknown[]): Reply {
    return reply(() => {
      const ledger = this.#ledger()
      const value = this.ctx.storage.transactionSync(() => invoke(ledger, path, args))
      this.#arm(repository, ledger.jobs.nextDue())
      return value
    })
  }

  override async alarm(): Promise<void> {
    const repository = this.ctx.storage.kv.get(NAME_KEY) as string
    let notBefore = 0
    try {
      await this.env.JOBS.getByName(repository).run(repository)
    } catch (error) {
      // The platform gives up on an alarm after six failures; a job must outlast an outage.
      console.error(error)
      notBefore = Date.now() + RUNNER_RETRY
    }
    const dueAt = this.#ledger().jobs.nextDue()
    this.#armedFor = undefined
    this.#arm(repository, dueAt && Math.max(dueAt, notBefore))
  }

  #ledger(): Ledger {
    return new Ledger(durableTable(this.ctx.storage))
  }

  /** With no await since the change that made the job, the alarm is written in the same batch. */
  #arm(repository: string, dueAt: number | undefined): void {
    if (dueAt === undefined || dueAt === this.#armedFor) return
    this.#armedFor = dueAt
    this.ctx.storage.kv.put(NAME_KEY, repository)
    void this.ctx.storage.setAlarm(dueAt)
  }
}

/** The server's list of repositories and its tokens. */
export class DirectoryObject extends DurableObject<Env> {
  call(path: string[], args: unknown[]): Reply {
    return reply(() => invoke(new Directory(durableTable(this.ctx.storage)), path, args))
  }
}
