import { IntList } from '../../bytes/arrays.ts'
import { requireAtLeast } from '../limits.ts'
import { NO_BASE } from '../links.ts'
import type { ObjectGraph } from '../object-graph.ts'
import { HAVE, SEND, type Selection } from '../selection.ts'

/** In `PackPlan.bases`: stored as a delta that cannot be sent. */
export const REBUILD = -2

/** How deltas are chosen. */
export interface DeltaOptions {
  /** How many neighbours each object is compared with. Default 10; 0 turns the search off. */
  window?: number
  /** The longest chain. By default 50 where deltas are made, and 250 where stored ones are reused. */
  depth?: number
  /** Send stored deltas as they are. Default true; false searches afresh for every object. */
  reuseDeltas?: boolean
}

export const DEFAULT_DEPTH = 50
/** git's deepest usual setting. Breaking a chain costs a search, so reused ones may be longer than new ones. */
const DEFAULT_REUSED_DEPTH = 250
export const MAX_DEPTH = 4095

/** One pack to be written. */
export interface PackPlan {
  selection: Selection
  /** Ascending. */
  objects: Int32Array
  /** By object: the base of its stored delta if that is reused, `NO_BASE` if it is stored whole, or `REBUILD`. */
  bases: Int32Array
  /** By object: the length of the longest chain of reused deltas that rests on it. */
  heights: Uint16Array
  /** Objects of the receiver's to try as bases. */
  thinBases: number[]
}

export const PLAN_BYTES_PER_OBJECT = 12

/** Decides which stored deltas are reused. With `thin`, a base may be an object that the receiver has. */
export function planPack(selection: Selection, options: DeltaOptions & { thin?: boolean }): PackPlan {
  const { graph, marks } = selection
  const { reuseDeltas = true, thin = false, window, depth } = options
  requireAtLeast(0, { window, depth })
  const objects = selection.objects()
  const bases = new Int32Array(graph.count)
  const usable = !reuseDeltas ? 0 : thin ? SEND | HAVE : SEND
  for (let n = 0; n < objects.length; n++) {
    const base = graph.base(objects[n])
    bases[objects[n]] = base === NO_BASE || marks[base] & usable ? base : REBUILD
  }
  const maxDepth = Math.min(depth ?? DEFAULT_REUSED_DEPTH, MAX_DEPTH)
  const heights = breakChains(graph, objects, bases, marks, maxDepth)
  return { selection, objects, bases, heights, thinBases: thin ? selection.thinBases(objects) : [] }
}

/** Marks for rebuilding each delta that would lie deeper than `maxDepth`, and returns the heights. */
function breakChains(
  graph: ObjectGraph,
  objects: Int32Array,
  bases: Int32Array,
  marks: Uint8Array,
  maxDepth: number,
): Uint16Array {
  /** Plus one, so that 0 is "not yet known". */
  const depths = new Uint16Array(graph.count)
  const heights = new Uint16Array(graph.count)
  const isSent = (base: number): boolean => base >= 0 && (marks[base] & SEND) !== 0
  const path = new IntList()
  /** Each after its base. */
  const deltas = new IntList()
  for (let n = 0; n < objects.length; n++) {
    for (let object = objects[n]; isSent(object) && depths[object] === 0; object = bases[object]) path.push(object)
    while (path.length > 0) {
      const object = path.pop()
      const base = bases[object]
      const depth = base < 0 ? 0 : isSent(base) ? depths[base] : 1
      if (depth > maxDepth) bases[object] = REBUILD
      else if (isSent(base)) deltas.push(object)
      depths[object] = depth > maxDepth ? 1 : depth + 1
    }
  }
  while (deltas.length > 0) {
    const object = deltas.pop()
    heights[bases[object]] = Math.max(heights[bases[object]], heights[object] + 1)
  }
  return heights
}
