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

/**
 * Keeps the commits from the time `since` on that `excluded` does not reach. A commit that loses one parent loses all,
 * and what lies only behind it is left out: a client that is told of a boundary commit that it was not sent fails on
 * its next deepening. The exception is what the client's own `shallows` lead to, which is sent.
 */
export function cutByRevisions(
  graph: ObjectGraph,
  tips: Iterable<number>,
  since: number,
  excluded: readonly number[],
  shallows: Iterable<number> = [],
): Cut {
  const unwanted = new Selection(graph)
  unwanted.walkHistory(SEND, excluded)
  const isKept = (commit: number): boolean => graph.hint(commit) >= since && unwanted.marks[commit] === 0
  const keptTips = [...tips].filter(isKept)
  const kept = new Set(keptTips)
  for (const commit of kept) for (const parent of parentsOf(graph, commit)) if (isKept(parent)) kept.add(parent)

  const cut: Cut = { boundary: new Set(), interior: new Set() }
  const reached = new Set([...keptTips, ...[...shallows].filter((commit) => kept.has(commit))])
  for (const commit of reached) {
    const parents = parentsOf(graph, commit)
    const isInterior = parents.every(isKept)
    cut[isInterior ? 'interior' : 'boundary'].add(commit)
    if (isInterior) for (const parent of parents) reached.add(parent)
  }
  return cut
}
