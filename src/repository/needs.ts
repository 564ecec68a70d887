import type { ObjectId } from '../object/id.ts'
import { ABSENT, type GraphPack, type ObjectGraph } from '../pack/object-graph.ts'

/** Whether the graph holds `tips` and all that `packs`, which are among its own, name outside themselves. */
export function holdsAll(graph: ObjectGraph, tips: Iterable<ObjectId>, packs: readonly GraphPack[]): boolean {
  for (const id of tips) if (graph.find(id) === ABSENT) return false
  return packs.every(({ index, links }) => {
    for (let at = 0; at < links.externalIds.length; at += index.idLength) {
      if (graph.findBytes(links.externalIds, at) === ABSENT) return false
    }
    return true
  })
}
