import { COMMIT, TAG } from '../pack/format.ts'
import type { ObjectGraph } from '../pack/object-graph.ts'
import { SEND, Selection } from '../pack/selection.ts'

/** What some tips reach. It walks only as far as the questions need: not at all for a tip, no trees for a commit. */
export class Reachable {
  private readonly graph: ObjectGraph
  private readonly tips: ReadonlySet<number>
  private selection: Selection | undefined
  /** What is left to walk once the history is done. */
  private rest: { commits: Int32Array; trees: number[] } | undefined

  constructor(graph: ObjectGraph, tips: Iterable<number>) {
    this.graph = graph
    this.tips = new Set(tips)
  }

  has(object: number): boolean {
    if (this.tips.has(object)) return true
    if (!this.selection) {
      this.selection = new Selection(this.graph)
      this.rest = this.selection.walkHistory(SEND, this.tips)
    }
    const type = this.graph.type(object)
    if (this.rest && type !== COMMIT && type !== TAG) {
      this.selection.walkTrees(SEND, this.rest.commits, this.rest.trees)
      this.rest = undefined
    }
    return (this.selection.marks[object] & SEND) !== 0
  }
}
