import { IntList } from '../../bytes/arrays.ts'
import { parentsOf } from '../../graph/ancestry.ts'
import type { ObjectId } from '../../object/id.ts'
import { ABSENT, type ObjectGraph } from '../../pack/object-graph.ts'
import { peeledCommit } from './ref-result.ts'

const QUEUED = 1
const TOLD = 2
const COMMON = 4
const BOUNDARY = 8

/** The commits to tell a server of, newest first, leaving out those that it is already known to have. */
export class Haves {
  /** What the server has acknowledged, less what that implies. */
  readonly common: ObjectId[] = []
  private readonly graph: ObjectGraph
  private readonly marks: Uint8Array
  /** Ascending by time. It is as long as history is wide, so insertion in place is cheap. */
  private readonly queue: number[]
  /** How many in the queue are not common. With none, nothing older can be news to the server. */
  private open: number

  constructor(graph: ObjectGraph, tips: Iterable<ObjectId>, shallows: readonly ObjectId[]) {
    this.graph = graph
    this.marks = new Uint8Array(graph.count)
    const commits = new Set(Array.from(tips, (id) => peeledCommit(graph, id)))
    commits.delete(ABSENT)
    this.queue = [...commits].sort((a, b) => graph.hint(a) - graph.hint(b))
    this.open = commits.size
    for (const commit of commits) this.marks[commit] = QUEUED
    for (const commit of shallows.map((id) => graph.find(id))) if (commit !== ABSENT) this.marks[commit] |= BOUNDARY
  }

  get isExhausted(): boolean {
    return this.open === 0
  }

  take(count: number): ObjectId[] {
    const { marks } = this
    const ids: ObjectId[] = []
    while (ids.length < count && this.open > 0) {
      const commit = this.queue.pop() as number
      const isCommon = (marks[commit] & COMMON) !== 0
      marks[commit] |= TOLD
      if (!isCommon) {
        this.open--
        ids.push(this.graph.id(commit))
      }
      for (const parent of this.parents(commit)) {
        if (!(marks[parent] & QUEUED)) this.enqueue(parent)
        if (isCommon) this.markCommon(parent)
      }
    }
    return ids
  }

  /** Takes note that the server has a commit. False if that is no news, or if it was never told of it. */
  acknowledge(id: ObjectId): boolean {
    const commit = this.graph.find(id)
    if (commit === ABSENT || (this.marks[commit] & (TOLD | COMMON)) !== TOLD) return false
    this.common.push(id)
    this.markCommon(commit)
    return true
  }

  private parents(commit: number): number[] {
    return this.marks[commit] & BOUNDARY ? [] : parentsOf(this.graph, commit).filter((parent) => parent !== ABSENT)
  }

  private enqueue(commit: number): void {
    const { graph, queue } = this
    const time = graph.hint(commit)
    queue.splice(queue.findLastIndex((other) => graph.hint(other) <= time) + 1, 0, commit)
    this.marks[commit] |= QUEUED
    this.open++
  }

  /** Goes down as far as the queue. `take` carries the mark on from there. */
  private markCommon(start: number): void {
    const { marks } = this
    const stack = new IntList()
    stack.push(start)
    while (stack.length > 0) {
      const commit = stack.pop()
      if (marks[commit] & COMMON) continue
      marks[commit] |= COMMON
      if (marks[commit] & TOLD) for (const parent of this.parents(commit)) stack.push(parent)
      else this.open--
    }
  }
}
