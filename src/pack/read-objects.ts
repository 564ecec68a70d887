import { IntList, MiB } from '../bytes/arrays.ts'
import type { Lease } from '../bytes/budget.ts'
import { forEachParallel } from '../bytes/parallel.ts'
import { collect } from '../bytes/streams.ts'
import { forgetInflateInput, inflateInto } from '../bytes/zlib.ts'
import { memorySource } from '../store/files.ts'
import { DeltaCursor } from './delta/apply.ts'
import { BATCH_SIZE, EntryBatch } from './entry-batch.ts'
import { chainChunks, type EntryPlace, entryChunks } from './entry-stream.ts'
import { atEntry, badPack, EntryHeader } from './format.ts'
import { MAX_HELD_SIZE } from './limits.ts'
import { NO_BASE } from './links.ts'
import type { GraphPack, ObjectGraph } from './object-graph.ts'

/** Bytes of recently made objects that are kept, because their neighbours are often built on them. */
const CACHE_SIZE = 6 * MiB
/** What a cached object costs beside its content. */
const CACHE_OVERHEAD = 200
/** Workers let six calls wait at once. */
const PARALLEL_PACKS = 6

/** The entries that make an object, from the whole one down, as positions in its pack. */
function chainOf({ links, first }: GraphPack, object: number): number[] {
  const chain = []
  for (let position = object - first; position !== NO_BASE; position = links.base[position]) chain.push(position)
  return chain.reverse()
}

function placeOf({ source, index, links }: GraphPack, position: number): EntryPlace {
  return { source, offset: links.offset[position], end: links.offset[position + 1], idLength: index.idLength }
}

/** One object of any size. A chunk is valid only until the next is asked for. */
export function objectChunks(graph: ObjectGraph, object: number, lease: Lease): AsyncGenerator<Uint8Array, void> {
  const pack = graph.packOf(object)
  const chain = chainOf(pack, object).map((position) => placeOf(pack, position))
  return chainChunks(chain, graph.scratch, lease)
}

export interface ReadObject {
  object: number
  /** Not to be changed. */
  content: Uint8Array
  /** The object's entry, if it is stored whole. Valid until the next object is asked for. */
  entry?: Uint8Array
}

/**
 * Reads objects that fit in memory, in the order given. The entries of as many as fit in a batch, delta chains
 * included, are fetched together.
 */
export async function* readObjects(
  graph: ObjectGraph,
  objects: ArrayLike<number>,
  parent: Lease,
): AsyncGenerator<ReadObject, void> {
  const lease = parent.lease()
  const maker = new ObjectMaker(lease)
  try {
    for (let next = 0; next < objects.length; ) {
      const { end, entries } = planBatch(graph, objects, next)
      if (end === next) {
        const object = objects[next++]
        await maker.reserve(graph.size(object))
        yield { object, content: await collect(objectChunks(graph, object, lease), new Uint8Array(graph.size(object))) }
        continue
      }
      const batchLease = lease.lease()
      const batches = await loadBatches(entries, batchLease)
      for (; next < end; next++) {
        const pack = graph.packOf(objects[next])
        yield await maker.make(pack, objects[next], batches.get(pack) as EntryBatch)
      }
      batchLease.release()
    }
  } finally {
    forgetInflateInput()
    lease.release()
  }
}

/** Takes objects from `start` on while their chains fit in a batch. Takes none if the first must be streamed. */
function planBatch(
  graph: ObjectGraph,
  objects: ArrayLike<number>,
  start: number,
): { end: number; entries: Map<GraphPack, IntList> } {
  const entries = new Map<GraphPack, IntList>()
  const taken = new Set<number>()
  let end = start
  for (let bytes = 0; end < objects.length; end++) {
    const pack = graph.packOf(objects[end])
    const { offset, size, base } = pack.links
    const chain = []
    for (let at = objects[end] - pack.first; at !== NO_BASE && !taken.has(pack.first + at); at = base[at]) {
      bytes += size[at] > MAX_HELD_SIZE ? Number.POSITIVE_INFINITY : offset[at + 1] - offset[at] + CACHE_OVERHEAD / 4
      chain.push(at)
    }
    if (bytes > BATCH_SIZE) break
    const list = entries.get(pack) ?? new IntList()
    entries.set(pack, list)
    for (const position of chain) {
      list.push(position)
      taken.add(pack.first + position)
    }
  }
  return { end, entries }
}

async function loadBatches(entries: Map<GraphPack, IntList>, lease: Lease): Promise<Map<GraphPack, EntryBatch>> {
  const batches = new Map<GraphPack, EntryBatch>()
  await forEachParallel(entries, PARALLEL_PACKS, ([pack, positions]) => {
    const batch = new EntryBatch(lease)
    batches.set(pack, batch)
    return batch.load(pack.source, pack.links.offset, positions.view())
  })
  return batches
}

/** Makes objects from loaded entries, starting each chain at its deepest cached link. */
class ObjectMaker {
  /** Least recently used first. */
  private readonly cache = new Map<number, Uint8Array>()
  private cached = 0
  private readonly cursor = new DeltaCursor()
  private readonly lease: Lease

  constructor(lease: Lease) {
    this.lease = lease.lease()
  }

  /** Covers the cache and `bytes` more. */
  async reserve(bytes: number): Promise<void> {
    if (this.cached + bytes > this.lease.bytes) await this.lease.resize(Math.min(CACHE_SIZE, 2 * this.cached) + bytes)
  }

  async make(pack: GraphPack, object: number, batch: EntryBatch): Promise<ReadObject> {
    const { offset, size, base } = pack.links
    const header = new EntryHeader(pack.index.idLength)
    const chain = []
    let content: Uint8Array | undefined
    for (let at = object - pack.first; at !== NO_BASE && !content; at = base[at]) {
      content = this.recall(pack.first + at)
      if (!content) chain.push(at)
    }
    for (const position of chain.reverse()) {
      const start = batch.find(position)
      const end = start + offset[position + 1] - offset[position]
      header.read(batch.bytes, start, end, offset[position])
      if (header.isDelta !== (base[position] !== NO_BASE) || (!header.isDelta && header.size !== size[position])) {
        throw badPack(offset[position], 'the entry is not the one that was indexed')
      }
      // A delta can be several times as long as the object it makes.
      const isHeld = header.size <= MAX_HELD_SIZE
      const needed = (content ? content.length + size[position] : 0) + (isHeld ? header.size : 0)
      if (this.cached + needed > this.lease.bytes) await this.reserve(needed)
      try {
        if (isHeld) {
          const data = new Uint8Array(header.size)
          inflateInto(batch.bytes, start + header.length, end, data, data.length)
          content = content ? this.apply(content, data, size[position]) : data
        } else content = await this.applyStreamed(content, placeOf(pack, position), size[position])
      } catch (error) {
        throw atEntry(offset[position], error)
      }
      this.remember(pack.first + position, content)
    }
    const position = object - pack.first
    const start = batch.find(position)
    const entry =
      base[position] === NO_BASE
        ? batch.bytes.subarray(start, start + offset[position + 1] - offset[position])
        : undefined
    return { object, content: content as Uint8Array, entry }
  }

  private apply(base: Uint8Array, delta: Uint8Array, size: number): Uint8Array {
    const result = new Uint8Array(size)
    this.cursor.open(delta, 0, delta.length).requireBase(base.length).applyTo(base, 0, result, 0)
    return result
  }

  private applyStreamed(base: Uint8Array | undefined, delta: EntryPlace, size: number): Promise<Uint8Array> {
    const source = base && { ...memorySource(base), size: base.length }
    return collect(entryChunks(delta, source, this.lease), new Uint8Array(size))
  }

  private recall(object: number): Uint8Array | undefined {
    const content = this.cache.get(object)
    if (content && this.cache.delete(object)) this.cache.set(object, content)
    return content
  }

  private remember(object: number, content: Uint8Array): void {
    this.cache.set(object, content)
    this.cached += content.length + CACHE_OVERHEAD
    if (this.cached <= CACHE_SIZE) return
    for (const [oldest, { length }] of this.cache) {
      if (this.cached <= CACHE_SIZE * 0.75) break
      this.cache.delete(oldest)
      this.cached -= length + CACHE_OVERHEAD
    }
  }
}
