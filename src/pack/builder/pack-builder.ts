import type { Lease } from '../../bytes/budget.ts'
import { PackwrightError } from '../../bytes/errors.ts'
import { streamOf } from '../../bytes/streams.ts'
import type { ObjectId } from '../../object/id.ts'
import type { Store } from '../../store/store.ts'
import { TREE, typeName } from '../format.ts'
import { type IndexedPack, indexPack } from '../indexer/index-pack.ts'
import { NO_LIMITS } from '../limits.ts'
import { packKeys } from '../open.ts'
import type { PackSet } from '../pack-set.ts'
import type { OperationOptions } from '../progress.ts'
import { HAVE, SEND, Selection } from '../selection.ts'
import { type PackPlan, PLAN_BYTES_PER_OBJECT, planPack } from './plan.ts'
import { type SplitOptions, splitPlan } from './split.ts'
import { type PackSummary, type WriteOptions, writePack } from './writer.ts'

export interface BuildOptions extends WriteOptions, Omit<OperationOptions, 'budget'> {}

export interface PackStream {
  body: ReadableStream<Uint8Array>
  /** Settles when `body` has been read to its end, has failed, is cancelled or is aborted. */
  summary: Promise<PackSummary>
}

/**
 * Makes packs of chosen objects. Stored entries and deltas are copied; only objects left without a base are searched
 * for a new one. Memory comes from the budget that the packs were opened with.
 *
 * @example
 * const builder = new PackBuilder(await openPacks(store, packs)).addWalk({ from: [tip], exclude: [known] })
 * return new Response(builder.stream({ thin: true }).body)
 */
export class PackBuilder {
  private readonly packs: PackSet
  private readonly objects: number[] = []
  private readonly tips: number[] = []
  private readonly excluded: number[] = []

  constructor(packs: PackSet) {
    this.packs = packs
  }

  /** Adds these objects and nothing that they name. */
  add(ids: ObjectId | Iterable<ObjectId>): this {
    for (const id of typeof ids === 'string' ? [ids] : ids) this.objects.push(this.packs.graph.require(id))
    return this
  }

  /** Adds a tree and everything in it. */
  addTree(id: ObjectId): this {
    const { graph } = this.packs
    const type = graph.type(graph.require(id))
    if (type !== TREE) throw new PackwrightError('bad-argument', `${id} is a ${typeName(type)}, not a tree`, { id })
    return this.addWalk({ from: [id] })
  }

  /** Adds all that `from` reaches. What `exclude` reaches is left out of every walk: the receiver has it. */
  addWalk({ from, exclude = [] }: { from: Iterable<ObjectId>; exclude?: Iterable<ObjectId> }): this {
    for (const id of from) this.tips.push(this.packs.graph.require(id))
    for (const id of exclude) this.excluded.push(this.packs.graph.require(id))
    return this
  }

  /** One pack, made as fast as it is read. With `thin`, deltas may rest on excluded objects. */
  stream(options: BuildOptions & { thin?: boolean } = {}): PackStream {
    let settle!: { resolve(summary: PackSummary): void; reject(error: unknown): void }
    const summary = new Promise<PackSummary>((resolve, reject) => {
      settle = { resolve, reject }
    })
    summary.catch(() => {}) // a caller who reads only the body learns of a failure there
    const { signal } = options
    const lease = this.packs.lease.lease(signal)
    const plan = (): Promise<PackPlan> => this.plan(options, lease)
    const chunks = (async function* (): AsyncGenerator<Uint8Array, void> {
      try {
        settle.resolve(yield* await writePack(await plan(), options, lease))
      } catch (error) {
        settle.reject(error)
        throw error
      } finally {
        lease.release()
      }
    })()
    const onCancel = (): void =>
      settle.reject(signal?.reason ?? new DOMException('The pack stream was cancelled', 'AbortError'))
    return { body: streamOf(chunks, onCancel, signal), summary }
  }

  /**
   * Writes one pack, or several if `split` says so, each with its indexes. After a failure none is left.
   *
   * @example
   * const packs = await builder.writeTo(store, { split: { maxBytes: 25_000_000 } })
   */
  async writeTo(
    store: Store,
    options: BuildOptions & { prefix?: string; split?: SplitOptions } = {},
  ): Promise<IndexedPack[]> {
    const { prefix, split, signal } = options
    const { format } = this.packs
    const lease = this.packs.lease.lease(signal)
    const written: IndexedPack[] = []
    try {
      const plan = await this.plan({ ...options, thin: false }, lease)
      for (const part of split ? splitPlan(plan, split) : [plan]) {
        const chunks = await writePack(part, options, lease)
        // An abort reaches both sides through the lease, so the indexer waits for the writer to clean up.
        written.push(await indexPack(chunks, { store, prefix, format, budget: lease, limits: NO_LIMITS }))
      }
      return written
    } catch (error) {
      await store.delete(written.flatMap(({ name }) => packKeys(name))).catch(() => {})
      throw error
    } finally {
      lease.release()
    }
  }

  private async plan(options: BuildOptions & { thin?: boolean }, lease: Lease): Promise<PackPlan> {
    const { graph } = this.packs
    await lease.resize(graph.count * (Selection.BYTES_PER_OBJECT + PLAN_BYTES_PER_OBJECT))
    const selection = new Selection(graph)
    selection.walk(HAVE, this.excluded)
    selection.walk(SEND, this.tips)
    for (const object of this.objects) selection.marks[object] |= SEND
    return planPack(selection, options)
  }
}
