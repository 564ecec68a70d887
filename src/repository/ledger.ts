import { PackwrightError } from '../bytes/errors.ts'
import { randomHex } from '../bytes/random.ts'
import type { ObjectFormat, ObjectId } from '../object/id.ts'
import type { StoredPack } from '../pack/indexer/index-pack.ts'
import { BRANCHES } from '../refdb/names.ts'
import { type Reason, type Ref, type ReflogEntry, RefTable, type RefUpdate } from '../refdb/ref-table.ts'
import { checkTableVersion, clearPrefix, markTableVersion, sortable, type Table } from '../store/table.ts'
import { type Job, JobQueue } from './job-queue.ts'
import { DEFAULT_SETTINGS, type Settings } from './settings.ts'
import type { Snapshot } from './snapshot.ts'
import { webhookJobs } from './webhook-events.ts'

const VERSION = 1
const META = 'meta'
const PACKS = 'pack/'
const OBJECTS = 'objects'
const RECEIPTS = 'receipt/'
/** Refs in one answer: a Durable Object's replies are limited in size. */
const PAGE_SIZE = 10_000
/** A caller retries within seconds, so receipts are kept for this many later transactions only. */
const RECEIPTS_KEPT = 100

interface Meta {
  /** Random, and part of every store key: a name that is deleted and used again shares nothing with its past. */
  id: string
  name: string
  format: ObjectFormat
  createdAt: number
  /** Goes up with every change to refs or packs. */
  revision: number
  /** Signs download URLs. */
  signingKey: string
  settings: Settings
}

export interface RepositoryInfo extends Meta {
  head: { target: string; id: ObjectId | undefined }
}

/** Changes to make as one. */
export interface Transaction {
  /** Random. Sending a transaction twice has the effect, and gives the answer, of sending it once. */
  id: string
  repositoryId: string
  format: ObjectFormat
  updates: RefUpdate[]
  /** All or none. Otherwise each update stands alone. */
  atomic: boolean
  /** Durable, and closed together with the live packs. It becomes live if an update that needs objects succeeds. */
  pack?: StoredPack
  /** The pack becomes live even if no ref moves, as when a shallow clone is deepened. */
  keepPack?: boolean
  /** New values for a shallow or partial clone. */
  shallows?: ObjectId[]
  filter?: string
  /** The ref that HEAD is to name. */
  head?: string
  actor: string
  message: string
}

export interface Outcome {
  /** Why each update that failed did so, by its place in the list. */
  refusals: Record<number, string>
  isPackLive: boolean
}

export function storePrefix(repositoryId: string): string {
  return `repos/${repositoryId}/`
}

export const ATOMIC_FAILURE = 'atomic push failed'

/**
 * One repository's commit point: its refs, reflog, live packs, settings and pending jobs. Every method is synchronous
 * and short, and takes and returns plain data, so that it can be called across an RPC boundary.
 */
export class Ledger {
  private readonly table: Table
  private readonly refs: RefTable
  private readonly jobs: JobQueue

  constructor(table: Table) {
    checkTableVersion(table, 'the repository', VERSION)
    this.table = table
    this.refs = new RefTable(table)
    this.jobs = new JobQueue(table)
  }

  info(): RepositoryInfo | undefined {
    const meta = this.table.get<Meta>(META)
    if (!meta) return undefined
    const target = this.refs.head
    return {
      ...meta,
      settings: { ...DEFAULT_SETTINGS, ...meta.settings },
      head: { target, id: this.refs.get(target)?.id },
    }
  }

  /** Creates the repository if need be, and changes what is given. */
  configure(
    name: string,
    change: { format?: ObjectFormat; settings?: Partial<Settings> },
  ): { info: RepositoryInfo; created: boolean } {
    return this.table.transaction(() => {
      const existing = this.table.get<Meta>(META)
      const meta = existing ?? this.create(name)
      const { format = meta.format, settings = {} } = change
      if (format !== meta.format && this.table.list({ prefix: PACKS, limit: 1 }).length > 0) {
        throw new PackwrightError(
          'conflict',
          `${name} already holds ${meta.format} objects, so its object format cannot change`,
        )
      }
      if (settings.defaultBranch !== undefined) this.refs.head = BRANCHES + settings.defaultBranch
      this.table.put(META, { ...meta, format, settings: { ...meta.settings, ...settings } })
      return { info: this.info() as RepositoryInfo, created: !existing }
    })
  }

  /** Forgets the repository at once, and leaves a job to remove its files. */
  destroy(): boolean {
    return this.table.transaction(() => {
      const meta = this.table.get<Meta>(META)
      if (!meta) return false
      this.refs.clear()
      for (const prefix of [META, PACKS, OBJECTS, RECEIPTS]) clearPrefix(this.table, prefix)
      for (const job of this.jobs.all()) if (job.task.kind !== 'purge') this.jobs.remove(job.id)
      this.jobs.put({
        id: `purge-${meta.id}`,
        task: { kind: 'purge', prefix: storePrefix(meta.id) },
        dueAt: Date.now(),
        attempts: 0,
      })
      return true
    })
  }

  /** One page of the refs under any of `prefixes`, which are in ref order and do not overlap. */
  listRefs(prefixes: readonly string[], after?: string): { refs: Ref[]; isLast: boolean } {
    const refs: Ref[] = []
    for (const prefix of prefixes) {
      for (const ref of this.refs.list(prefix, after, PAGE_SIZE - refs.length)) refs.push(ref)
      if (refs.length === PAGE_SIZE) return { refs, isLast: false }
    }
    return { refs, isLast: true }
  }

  reflog(name: string): ReflogEntry[] {
    return this.refs.log(name)
  }

  snapshot(repositoryId: string): Snapshot {
    this.meta(repositoryId)
    const packs = this.table.list<StoredPack>({ prefix: PACKS }).map(([, pack]) => pack)
    return { generation: 0, shallows: [], ...this.table.get<Partial<Snapshot>>(OBJECTS), packs }
  }

  commit(transaction: Transaction): Outcome {
    const { id, repositoryId, format, updates, pack, actor, message } = transaction
    return this.table.transaction(() => {
      const meta = this.meta(repositoryId)
      if (meta.format !== format)
        throw new PackwrightError('conflict', `the repository's object format has changed to ${meta.format}`)
      const receipt = this.table.get<Outcome>(RECEIPTS + id)
      if (receipt) return receipt

      const reason = { revision: meta.revision + 1, time: Date.now(), actor, message }
      const refusals = this.updateRefs(transaction, reason)
      const made = updates.filter(({ from, to }, n) => !(n in refusals) && from !== to)
      if (transaction.atomic && Object.keys(refusals).length > 0) return { refusals, isPackLive: false }
      const { keepPack = false, shallows, filter, head } = transaction
      const outcome = { refusals, isPackLive: pack !== undefined && (keepPack || made.some(({ to }) => to !== null)) }
      if (made.length === 0 && !outcome.isPackLive && !shallows && !head) return outcome
      if (shallows || filter)
        this.table.put(OBJECTS, {
          ...this.table.get<object>(OBJECTS),
          ...(shallows && { shallows }),
          ...(filter && { filter }),
        })

      if (outcome.isPackLive) this.table.put(PACKS + sortable(reason.revision), pack)
      if (head) this.refs.head = head
      else this.adoptHead(meta.settings, made)
      this.table.put(META, { ...meta, revision: reason.revision })
      this.keepReceipt(id, outcome, reason.revision)
      for (const job of webhookJobs(meta.name, meta.settings.webhooks, made, reason)) this.jobs.put(job)
      return outcome
    })
  }

  nextJob(): Job | undefined {
    return this.jobs.first()
  }

  /** Moves a job that still exists to a later time, or with no time removes it. */
  settleJob(id: string, retry?: Pick<Job, 'dueAt' | 'attempts'>): void {
    const job = this.jobs.get(id)
    if (job) this.table.transaction(() => (retry ? this.jobs.put({ ...job, ...retry }) : this.jobs.remove(id)))
  }

  private create(name: string): Meta {
    markTableVersion(this.table, VERSION)
    this.refs.head = `${BRANCHES}main`
    return {
      id: randomHex(16),
      name,
      format: 'sha1',
      createdAt: Date.now(),
      revision: 0,
      signingKey: randomHex(32),
      settings: DEFAULT_SETTINGS,
    }
  }

  private meta(repositoryId: string): Meta {
    const meta = this.table.get<Meta>(META)
    if (meta?.id !== repositoryId) throw new PackwrightError('not-found', 'the repository has been deleted')
    return meta
  }

  private updateRefs({ updates, atomic }: Transaction, reason: Reason): Record<number, string> {
    const refusals: Record<number, string> = {}
    const rollBack = new Error()
    // Deletions go first, so that one push can replace the ref "a" by "a/b".
    const order = [...updates.keys()].sort((a, b) => Number(updates[a].to !== null) - Number(updates[b].to !== null))
    try {
      this.table.transaction(() => {
        for (const n of order) {
          const refusal = this.refs.update(updates[n], reason)
          if (refusal) refusals[n] = refusal
        }
        if (atomic && Object.keys(refusals).length > 0) throw rollBack
      })
    } catch (error) {
      if (error !== rollBack) throw error
      for (const n of order) refusals[n] ??= ATOMIC_FAILURE
    }
    return refusals
  }

  /** HEAD goes to the default branch when that appears, and to any new branch while it names none. */
  private adoptHead({ defaultBranch }: Settings, made: readonly RefUpdate[]): void {
    const branches = made.filter(({ ref, to }) => to !== null && ref.startsWith(BRANCHES)).map(({ ref }) => ref)
    const among = (name: string | undefined): string | undefined =>
      branches.find((ref) => name !== undefined && ref === BRANCHES + name)
    const target =
      among(defaultBranch) ??
      (this.refs.get(this.refs.head) ? undefined : (among('main') ?? among('master') ?? branches[0]))
    if (target && target !== this.refs.head) this.refs.head = target
  }

  private keepReceipt(id: string, outcome: Outcome, revision: number): void {
    const slot = `${RECEIPTS}slot-${revision % RECEIPTS_KEPT}`
    const displaced = this.table.get<string>(slot)
    if (displaced) this.table.delete(RECEIPTS + displaced)
    this.table.put(slot, id)
    this.table.put(RECEIPTS + id, outcome)
  }
}
