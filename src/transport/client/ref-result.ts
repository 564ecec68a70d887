import { descendsFrom } from '../../graph/ancestry.ts'
import type { ObjectId } from '../../object/id.ts'
import { COMMIT, TAG } from '../../pack/format.ts'
import { ABSENT, type ObjectGraph } from '../../pack/object-graph.ts'

/** What became of one ref on the receiving side. */
export interface RefResult {
  ref: string
  /** Its name on the sending side. None for a deletion. */
  source?: string
  /** `null` stands for "does not exist". */
  from: ObjectId | null
  to: ObjectId | null
  status: 'created' | 'fast-forward' | 'forced' | 'deleted' | 'up-to-date' | 'rejected'
  /** Why it was rejected, in git's words where git has some. */
  reason?: string
}

export function reject(result: RefResult, reason: string): void {
  if (result.status !== 'rejected') Object.assign(result, { status: 'rejected', reason })
}

export function isChange({ status }: RefResult): boolean {
  return status !== 'rejected' && status !== 'up-to-date'
}

/** What an object finally names, or `ABSENT` if that or the object itself is not here. */
export function peeledObject(graph: ObjectGraph, id: ObjectId): number {
  let object = graph.find(id)
  while (object !== ABSENT && graph.type(object) === TAG) object = graph.link(object, 0)
  return object
}

/** The commit that an object is or finally names, or `ABSENT`. */
export function peeledCommit(graph: ObjectGraph, id: ObjectId): number {
  const object = peeledObject(graph, id)
  return object !== ABSENT && graph.type(object) === COMMIT ? object : ABSENT
}

/** Whether moving a ref loses no history. Undefined unless both ends are commits that are here. */
export function isFastForward(graph: ObjectGraph, from: ObjectId, to: ObjectId): boolean | undefined {
  const [old, fresh] = [peeledCommit(graph, from), peeledCommit(graph, to)]
  return old === ABSENT || fresh === ABSENT ? undefined : descendsFrom(graph, fresh, old)
}
