import { countAtMost, MiB } from '../../bytes/arrays.ts'
import type { Lease } from '../../bytes/budget.ts'
import { createHash, type Hash } from '../../bytes/hash.ts'
import { ChunkBuffer } from '../../bytes/streams.ts'
import { toHex } from '../../bytes/text.ts'
import { SpanPlan, type SpanReader } from '../../store/span-reader.ts'
import { EntryHeader, entryHeader, MAX_ENTRY_HEADER, OFS_DELTA, packHeader, REF_DELTA } from '../format.ts'
import { NO_BASE } from '../links.ts'
import type { GraphPack, ObjectGraph } from '../object-graph.ts'
import type { PackProgress } from '../progress.ts'
import { largeEntry, wholeEntry } from '../whole-entries.ts'
import { type DeltaOptions, type PackPlan, REBUILD } from './plan.ts'
import { DeltaSearch } from './search.ts'

/** Four full side-band packets. */
const CHUNK_SIZE = 4 * 65515
/** Chunks on their way in and out. */
export const STREAM_MEMORY = 2 * MiB
export const WRITER_BYTES_PER_OBJECT = 8
/** Workers let six calls wait at once. */
const PACKS_AHEAD = 5

export interface WriteOptions extends DeltaOptions {
  /** Name a base by its distance where possible, which is shorter than its id. Default true. */
  offsetDeltas?: boolean
  onProgress?: (progress: PackProgress) => void
  /** @internal Called if the pack turns out to be a stored one, so that the plan's memory can go to others. */
  onPlanUnused?: () => void
}

/** What went into a pack. */
export interface PackSummary {
  /** The hash that ends the pack, in hex. */
  checksum: string
  objectCount: number
  size: number
  deltaCount: number
  /** Entries that were copied as they are stored. */
  reusedCount: number
}

/** The stored pack that already is the planned one, if any. */
function identicalPack({ selection, objects, bases }: PackPlan): GraphPack | undefined {
  if (objects.length === 0) return undefined
  const pack = selection.graph.packOf(objects[0])
  const isWhole = objects.length === pack.links.count && objects[objects.length - 1] === pack.first + objects.length - 1
  return isWhole && objects.every((object) => bases[object] !== REBUILD) ? pack : undefined
}

/**
 * Waits for the memory to write a planned pack, and returns its chunks. The store is read only as fast as they are
 * taken, and each may be kept.
 */
export async function writePack(
  plan: PackPlan,
  options: WriteOptions,
  parent: Lease,
): Promise<AsyncGenerator<Uint8Array, PackSummary>> {
  const search = new DeltaSearch(plan, options)
  const stored = search.queue.length === 0 && options.offsetDeltas !== false && identicalPack(plan)
  const lease = parent.lease()
  if (stored) options.onPlanUnused?.()
  await lease.resize(STREAM_MEMORY + (stored ? 0 : WRITER_BYTES_PER_OBJECT * plan.selection.graph.count))
  await lease.expect(search.memory)
  return releasing(
    stored ? copyPack(stored, options, lease) : new PackWriter(plan, options, lease).write(search),
    lease,
  )
}

async function* releasing<T>(chunks: AsyncGenerator<Uint8Array, T>, lease: Lease): AsyncGenerator<Uint8Array, T> {
  try {
    return yield* chunks
  } finally {
    lease.release()
  }
}

async function* copyPack(
  { source, index, links }: GraphPack,
  { onProgress }: WriteOptions,
  lease: Lease,
): AsyncGenerator<Uint8Array, PackSummary> {
  const { count, offset, base } = links
  const size = offset[count] + index.idLength
  let sent = 0
  for await (const chunk of source.read(0, size)) {
    lease.touch()
    sent += chunk.length
    onProgress?.({ phase: 'writing', done: Math.max(0, countAtMost(offset, sent) - 1), total: count })
    yield chunk
  }
  const deltaCount = base.reduce((sum, position) => sum + Number(position !== NO_BASE), 0)
  return { checksum: toHex(index.packChecksum), objectCount: count, size, deltaCount, reusedCount: count }
}

class PackWriter {
  private readonly plan: PackPlan
  private readonly graph: ObjectGraph
  private readonly options: WriteOptions
  private readonly lease: Lease
  private readonly buffer = new ChunkBuffer(CHUNK_SIZE)
  private readonly hash: Hash
  /** By object: its offset in the new pack, or 0 while it is not written. */
  private readonly offsets: Float64Array
  private size = 0
  private writtenCount = 0
  private deltaCount = 0
  private reusedCount = 0

  constructor(plan: PackPlan, options: WriteOptions, lease: Lease) {
    this.plan = plan
    this.graph = plan.selection.graph
    this.options = options
    this.lease = lease
    this.hash = createHash(this.graph.format)
    this.offsets = new Float64Array(this.graph.count)
  }

  async *write(search: DeltaSearch): AsyncGenerator<Uint8Array, PackSummary> {
    const { objects, bases } = this.plan
    this.put(packHeader(objects.length))
    yield* this.writeSearched(search)
    for (const object of objects.filter((object) => bases[object] === REBUILD && this.offsets[object] === 0)) {
      this.begin(object)
      for await (const chunk of largeEntry(this.graph, object, this.lease)) {
        this.put(chunk)
        yield* this.drain()
      }
    }
    yield* this.writeStored(objects.filter((object) => this.offsets[object] === 0))

    this.buffer.flush()
    yield* this.drain()
    const checksum = new Uint8Array(this.hash.digest())
    yield checksum
    const { deltaCount, reusedCount } = this
    return {
      checksum: toHex(checksum),
      objectCount: objects.length,
      size: this.size + checksum.length,
      deltaCount,
      reusedCount,
    }
  }

  private async *writeSearched(search: DeltaSearch): AsyncGenerator<Uint8Array, void> {
    for await (const { read, delta } of search.run(this.lease)) {
      this.begin(read.object)
      const parts = delta
        ? [this.deltaHeader(read.object, delta.base, delta.size), delta.data]
        : wholeEntry(this.graph, read)
      for (const part of parts) this.put(part)
      if (delta) this.deltaCount++
      else if (read.entry) this.reusedCount++
      this.options.onProgress?.({ phase: 'compressing', done: this.writtenCount, total: search.targetCount })
      if (this.buffer.hasFullChunks) yield* this.drain()
    }
  }

  /** Copies entries pack by pack, in stored order, with the first reads of the next packs already under way. */
  private async *writeStored(objects: Int32Array): AsyncGenerator<Uint8Array, void> {
    const queue: { pack: GraphPack; objects: Int32Array; reader: SpanReader }[] = []
    for (let start = 0, end = 0; start < objects.length; start = end) {
      const pack = this.graph.packOf(objects[start])
      const { first, links } = pack
      const spans = new SpanPlan()
      for (; end < objects.length && objects[end] < first + links.count; end++) {
        spans.add(links.offset[objects[end] - first], links.offset[objects[end] - first + 1])
      }
      queue.push({ pack, objects: objects.subarray(start, end), reader: spans.open(pack.source) })
    }
    try {
      for (const [n, { pack, objects, reader }] of queue.entries()) {
        const isBrief = pack.links.offset[pack.links.count] < STREAM_MEMORY
        for (const next of isBrief ? queue.slice(n, n + 1 + PACKS_AHEAD) : []) next.reader.openAhead()
        yield* this.copyEntries(pack, objects, reader)
        await reader.close()
      }
    } finally {
      await Promise.all(queue.map(({ reader }) => reader.close()))
    }
  }

  /** Invariant: the stored bytes `[runStart, runEnd)` lie in the reader's chunk and are to be copied unchanged. */
  private async *copyEntries(
    { first, links, index }: GraphPack,
    objects: Int32Array,
    reader: SpanReader,
  ): AsyncGenerator<Uint8Array, void> {
    const { offsets } = this
    const header = new EntryHeader(index.idLength)
    const head = new Uint8Array(MAX_ENTRY_HEADER)
    let runStart = 0
    let runEnd = 0
    const restartRun = (at: number): void => {
      if (runEnd > runStart) this.put(reader.chunk.subarray(runStart - reader.chunkStart, runEnd - reader.chunkStart))
      runStart = runEnd = at
    }
    for (let n = 0; n < objects.length; n++) {
      const object = objects[n]
      const base = this.plan.bases[object]
      const start = links.offset[object - first]
      const end = links.offset[object - first + 1]
      const headEnd = Math.min(end, start + MAX_ENTRY_HEADER)
      if (start !== runEnd || headEnd > reader.chunkEnd) restartRun(start)
      this.begin(object, start - runStart)
      this.reusedCount++
      if (base !== NO_BASE) this.deltaCount++

      if (headEnd > reader.chunkEnd) {
        if (this.buffer.hasFullChunks) yield* this.drain()
        await reader.copy(start, headEnd, head, 0)
        header.read(head, 0, headEnd - start, start)
        if (base !== NO_BASE) this.put(this.deltaHeader(object, base, header.size))
        this.put(head.subarray(base === NO_BASE ? 0 : header.length, headEnd - start))
        restartRun(headEnd)
      } else if (base !== NO_BASE) {
        header.read(reader.chunk, start - reader.chunkStart, headEnd - reader.chunkStart, start)
        const isSameDistance =
          header.kind === OFS_DELTA && offsets[object] - offsets[base] === start - header.baseOffset
        if (!isSameDistance || !this.isNamedByOffset(base)) {
          restartRun(start + header.length)
          this.put(this.deltaHeader(object, base, header.size))
        }
      }
      while (end > reader.chunkEnd) {
        runEnd = reader.chunkEnd
        restartRun(runEnd)
        if (this.buffer.hasFullChunks) yield* this.drain()
        await reader.seek(runStart)
      }
      runEnd = end
    }
    restartRun(0)
    yield* this.drain()
  }

  private isNamedByOffset(base: number): boolean {
    return this.offsets[base] !== 0 && this.options.offsetDeltas !== false
  }

  private deltaHeader(object: number, base: number, size: number): Uint8Array {
    return this.isNamedByOffset(base)
      ? entryHeader(OFS_DELTA, size, this.offsets[object] - this.offsets[base])
      : entryHeader(REF_DELTA, size, this.graph.idBytes(base))
  }

  /** Notes that an entry starts `ahead` bytes after what has been put. */
  private begin(object: number, ahead = 0): void {
    this.offsets[object] = this.size + ahead
    this.writtenCount++
  }

  private put(bytes: Uint8Array): void {
    this.buffer.write(bytes)
    this.size += bytes.length
  }

  private *drain(): Generator<Uint8Array, void> {
    this.lease.touch()
    for (const chunk of this.buffer.take()) {
      this.hash.update(chunk)
      this.options.onProgress?.({ phase: 'writing', done: this.writtenCount, total: this.plan.objects.length })
      yield chunk
    }
  }
}
