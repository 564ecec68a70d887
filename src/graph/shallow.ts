import type { ObjectGraph } from '../pack/object-graph.ts'
import { SEND, Selection } from '../pack/selection.ts'
import { parentsOf } from './ancestry.ts'

/** Where a history is cut. */
export interface Cut {
  /** The commits that are kept without their parents. */
  boundary: Set<number>
  /** The commits that are kept with all their parents. */
  interior: Set<number>
}

/** Keeps `depth` commits along the shortest path from any tip. */
export function cutAtDepth(graph: ObjectGraph, tips: Iterable<number>, depth: number): Cut {
  const interior = new Set<number>()
  let level = new Set(tips)
  for (let reached = 1; reached < depth && level.size > 0; reached++) {
    for (const commit of level) interior.add(commit)
    level = new Set([...level].flatMap((commit) => parentsOf(graph, commit)).filter((parent) => !interior.has(parent)))
  }
  return { boundary: level, interior }
}

/** Keeps the commits from the time `since` on that `excluded` does not reach. */
export function cutByRevisions(
  graph: ObjectGraph,
  tips: Iterable<number>,
  since: number,
  excluded: readonly number[],
): Cut {
  const unwanted = new Selection(graph)
  unwanted.walkHistory(SEND, excluded)
  const isKept = (commit: number): boolean => graph.hint(commit) >= since && unwanted.marks[commit] === 0
  const kept = new Set([...tips].filter(isKept))
  const cut: Cut = { boundary: new Set(), interior: new Set() }
  for (const commit of kept) {
    const parents = parentsOf(graph, commit)
    for (const parent of parents) if (isKept(parent)) kept.add(parent)
    cut[parents.every(isKept) ? 'interior' : 'boundary'].add(commit)
  }
  return cut
}
