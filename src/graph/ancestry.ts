import { IntList } from '../bytes/arrays.ts'
import { COMMIT } from '../pack/format.ts'
import type { ObjectGraph } from '../pack/object-graph.ts'

export function parentsOf(graph: ObjectGraph, commit: number): number[] {
  const parents = []
  for (let n = 1, end = graph.linkCount(commit); n < end; n++) parents.push(graph.link(commit, n))
  return parents
}

/** The commits among `objects`, with tags peeled. */
export function commitsAmong(graph: ObjectGraph, objects: Iterable<number>): number[] {
  return Array.from(objects, (object) => graph.peel(object)).filter((object) => graph.type(object) === COMMIT)
}

const REACHES = 1
const SEEN = 2

/** Whether each of `commits` is one of `targets` or descends from one. Commits before the time `since` are not opened. */
export function allReach(graph: ObjectGraph, commits: Iterable<number>, targets: Iterable<number>, since = 0): boolean {
  const state = new Uint8Array(graph.count)
  for (const target of targets) state[target] = REACHES
  // Invariant: `path` leads from the current commit down to one being opened, and `next` holds each one's next link.
  const path = new IntList()
  const next = new IntList()
  const enter = (commit: number): void => {
    state[commit] = SEEN
    if (graph.hint(commit) < since) return
    path.push(commit)
    next.push(1)
  }
  for (const commit of commits) {
    if (state[commit] === 0) enter(commit)
    while (path.length > 0) {
      const top = path.values[path.length - 1]
      const link = next.values[next.length - 1]++
      if (link >= graph.linkCount(top)) {
        path.pop()
        next.pop()
        continue
      }
      const parent = graph.link(top, link)
      if (state[parent] === 0) enter(parent)
      if (state[parent] !== REACHES) continue
      for (const descendant of path.view()) state[descendant] = REACHES
      path.length = next.length = 0
    }
    if (state[commit] !== REACHES) return false
  }
  return true
}

/** Whether `commit` is `ancestor` or descends from it. Right whatever the commits' clocks said. */
export function descendsFrom(graph: ObjectGraph, commit: number, ancestor: number): boolean {
  return allReach(graph, [commit], [ancestor])
}
