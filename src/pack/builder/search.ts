import { MiB } from '../../bytes/arrays.ts'
import type { Lease } from '../../bytes/budget.ts'
import { pause } from '../../bytes/streams.ts'
import { deflate } from '../../bytes/zlib.ts'
import { DeltaIndex } from '../delta/create.ts'
import { BLOB, COMMIT, MAX_ENTRY_HEADER, TAG, TREE } from '../format.ts'
import { MAX_HELD_SIZE } from '../limits.ts'
import { NO_BASE } from '../links.ts'
import type { GraphPack } from '../object-graph.ts'
import { type ReadObject, readObjects } from '../read-objects.ts'
import { SEND } from '../selection.ts'
import { DEFAULT_DEPTH, type DeltaOptions, MAX_DEPTH, MAX_SEARCHED_SIZE, type PackPlan, REBUILD } from './plan.ts'

const DEFAULT_WINDOW = 10
/** A delta's own overhead eats the gain on anything smaller. */
const MIN_SIZE = 50
/** Contents and their indexes. */
const WINDOW_MEMORY = 14 * MiB
/** Reading objects, and what the caller does with the pack. In a very large repository the window gives way to them. */
const MEMORY_BESIDE_WINDOW = 25 * MiB
/** A batch of entries, the reader's cache, and a window of ordinary files. */
const TYPICAL_MEMORY = 18 * MiB
/** Bytes compared for one pack. Past this the remaining objects go whole, so that a request's CPU time is bounded. */
const MAX_WORK = 1024 * MiB
const WORK_PER_TURN = 16 * MiB

/** An object to be written now: as the compressed `delta` on `base`, or else whole. */
export interface Searched {
  read: ReadObject
  delta?: { base: number; size: number; data: Uint8Array }
}

interface Neighbour {
  object: number
  content: Uint8Array
  depth: number
  index?: DeltaIndex
}

/**
 * Finds deltas for the objects that have none to reuse. Similar objects are sorted together and each is tried against
 * the few before it. A base always comes first, so each object can be written as soon as it has been tried.
 */
export class DeltaSearch {
  /** The objects that have to be read, in order. */
  readonly queue: number[]
  /** How many of them are written. The others are the receiver's. */
  readonly targetCount: number

  private readonly plan: PackPlan
  private readonly window: number
  private readonly maxDepth: number
  private readonly isAfresh: boolean
  /** Packs without one delta: nobody has searched them. */
  private readonly unsearched: Set<GraphPack>
  private work = 0

  constructor(plan: PackPlan, { window = DEFAULT_WINDOW, depth = DEFAULT_DEPTH, reuseDeltas = true }: DeltaOptions) {
    const { graph } = plan.selection
    this.plan = plan
    this.window = depth > 0 ? window : 0
    this.maxDepth = Math.min(depth, MAX_DEPTH)
    this.isAfresh = !reuseDeltas
    this.unsearched = new Set(graph.packs.filter(({ links }) => links.base.every((base) => base === NO_BASE)))

    const sorted = this.sort(this.candidates())
    const isNeeded = Uint8Array.from(sorted, (object) => Number(this.isRebuilt(object)))
    for (let n = 0; n < sorted.length; n++) {
      for (let before = n - 1; before >= Math.max(0, n - this.window); before--) {
        if (this.isWorthTrying(sorted[n], sorted[before])) isNeeded[n] = isNeeded[before] = 1
        else if (this.isPlain(sorted[n]) && !this.isSamePath(sorted[n], sorted[before])) break
      }
    }
    this.queue = sorted.filter((_, n) => isNeeded[n])
    this.targetCount = this.queue.filter((object) => plan.selection.marks[object] & SEND).length
  }

  /** A guess at the memory that `run` will need. */
  get memory(): number {
    const { graph } = this.plan.selection
    return Math.min(TYPICAL_MEMORY, 4 * this.queue.reduce((sum, object) => sum + graph.size(object), 0))
  }

  async *run(parent: Lease): AsyncGenerator<Searched, void> {
    const { graph, marks } = this.plan.selection
    const lease = parent.lease()
    const neighbours: Neighbour[] = []
    const maxHeld = Math.max(MiB, Math.min(WINDOW_MEMORY, lease.room - MEMORY_BESIDE_WINDOW))
    let held = 0
    let nextTurn = WORK_PER_TURN
    try {
      for await (const read of readObjects(graph, this.queue, lease)) {
        const { object, content } = read
        const current: Neighbour = { object, content, depth: 0 }
        if (marks[object] & SEND) yield { read, delta: this.bestDelta(current, neighbours) }
        this.work += content.length
        if (this.work > nextTurn) {
          nextTurn = this.work + WORK_PER_TURN
          await pause()
        }
        if (content.length > MAX_SEARCHED_SIZE || current.depth >= this.maxDepth) continue
        neighbours.push(current)
        held += 2 * content.length
        while (neighbours.length > this.window || held > maxHeld)
          held -= 2 * (neighbours.shift() as Neighbour).content.length
        if (held > lease.bytes) await lease.resize(Math.min(maxHeld, 2 * held))
      }
    } finally {
      lease.release()
    }
  }

  private candidates(): number[] {
    const { objects, bases, thinBases, selection } = this.plan
    const { graph, paths } = selection
    const found = [...thinBases]
    let rebuiltTypes = this.isAfresh ? -1 : 0
    /** Paths at which a whole object may find a base that its own packer never saw. */
    const livePaths = new Set(thinBases.map((object) => paths[object]))
    const largest = graph.packs.reduce((a, b) => (b.links.count > a.links.count ? b : a), graph.packs[0])
    for (const object of objects) {
      if (bases[object] === REBUILD) rebuiltTypes |= 1 << graph.type(object)
      else if (bases[object] === NO_BASE && (graph.packOf(object) !== largest || this.unsearched.has(largest)))
        livePaths.add(paths[object])
    }
    if (rebuiltTypes === 0 && livePaths.size === 0) return found
    for (const object of objects) {
      if (bases[object] >= 0) continue
      const type = graph.type(object)
      const mayPair = rebuiltTypes & (1 << type) || ((type === TREE || type === BLOB) && livePaths.has(paths[object]))
      if (mayPair && graph.size(object) <= MAX_HELD_SIZE) found.push(object)
    }
    return found
  }

  /** By type and name; then the receiver's objects first; then larger first, since a delta that removes is smaller. */
  private sort(objects: number[]): number[] {
    const { graph, marks, paths } = this.plan.selection
    const keyed = objects.map((object) => {
      const type = graph.type(object)
      const name = type === COMMIT || type === TAG ? 0 : graph.hint(object)
      return { object, name: type * 2 ** 32 + name, size: graph.size(object) }
    })
    keyed.sort(
      (a, b) =>
        a.name - b.name ||
        (this.plan.thinBases.length > 0 ? paths[a.object] - paths[b.object] : 0) ||
        (marks[a.object] & SEND) - (marks[b.object] & SEND) ||
        b.size - a.size ||
        a.object - b.object,
    )
    return keyed.map(({ object }) => object)
  }

  private isRebuilt(object: number): boolean {
    return (this.plan.selection.marks[object] & SEND) !== 0 && this.plan.bases[object] === REBUILD
  }

  /** Stored whole, by a packer that had its reasons. */
  private isPlain(object: number): boolean {
    return !this.isAfresh && !this.isRebuilt(object)
  }

  private isSamePath(a: number, b: number): boolean {
    const { graph, paths } = this.plan.selection
    return paths[a] === paths[b] && (graph.type(a) === TREE || graph.type(a) === BLOB)
  }

  private isWorthTrying(target: number, source: number): boolean {
    const { graph, marks } = this.plan.selection
    const size = graph.size(target)
    const sourceSize = graph.size(source)
    if (!(marks[target] & SEND) || graph.type(target) !== graph.type(source)) return false
    if (
      size < MIN_SIZE ||
      Math.max(size, sourceSize) > MAX_SEARCHED_SIZE ||
      sourceSize < size / 2 ||
      size < sourceSize / 32
    )
      return false
    if (!this.isPlain(target)) return true
    const pack = graph.packOf(target)
    return (
      this.isSamePath(target, source) &&
      (!(marks[source] & SEND) || pack !== graph.packOf(source) || this.unsearched.has(pack))
    )
  }

  private bestDelta(target: Neighbour, neighbours: Neighbour[]): Searched['delta'] {
    const { object, content } = target
    const maxDepth = this.maxDepth - Math.min(this.plan.heights[object], this.maxDepth)
    let best: { base: Neighbour; bytes: Uint8Array } | undefined
    for (let n = neighbours.length - 1; n >= 0 && this.work < MAX_WORK; n--) {
      const base = neighbours[n]
      if (base.depth >= maxDepth || !this.isWorthTrying(object, base.object)) continue
      // A shallower base may win with a somewhat larger delta, which keeps room in the chain for later objects.
      const toBeat = best ? best.bytes.length - 1 : content.length / 2 - 20
      const maxSize = (toBeat * (maxDepth - base.depth)) / (maxDepth - (best?.base.depth ?? 0))
      if (content.length - base.content.length >= maxSize) continue
      base.index ??= new DeltaIndex(base.content)
      if (!base.index.resembles(content)) continue
      this.work += content.length
      const bytes = base.index.deltaTo(content, Math.min(maxSize, content.length / 2))
      if (bytes) best = { base, bytes }
    }
    if (!best) return undefined
    const data = deflate(best.bytes)
    if (!this.isRebuilt(object) && data.length + MAX_ENTRY_HEADER >= this.plan.selection.graph.storedSize(object))
      return undefined
    target.depth = best.base.depth + 1
    return { base: best.base.object, size: best.bytes.length, data }
  }
}
