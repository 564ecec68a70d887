import { PackwrightError } from '../../bytes/errors.ts'
import { toHex } from '../../bytes/text.ts'
import { parentsOf } from '../../graph/ancestry.ts'
import { idLength, type ObjectId } from '../../object/id.ts'
import { COMMIT, TAG, TREE, typeName } from '../../pack/format.ts'
import { FIXED_LINK_SIZE, fixedLinkAt } from '../../pack/link-cursor.ts'
import { NO_TARGET } from '../../pack/links.ts'
import { ABSENT, type GraphPack, type ObjectGraph } from '../../pack/object-graph.ts'
import { parseFilter } from '../../protocol/filter.ts'
import type { Snapshot } from '../../repository/snapshot.ts'

export function notSent(id: ObjectId, role: string): PackwrightError {
  return new PackwrightError('missing-object', `the remote did not send ${id}, ${role}`, { id })
}

/** What an entry names itself. Entries that a tree takes from its base are left to the base's own turn. */
function targetsOf({ links: { type, linksAt, edges }, cursor }: GraphPack, position: number): number[] {
  const targets = []
  if (type[position] === TREE) {
    for (cursor.open(position); cursor.next(); )
      if (cursor.runLength === 0 && cursor.target !== NO_TARGET) targets.push(cursor.target)
  } else
    for (let at = linksAt[position]; at < linksAt[position + 1]; at += FIXED_LINK_SIZE)
      targets.push(fixedLinkAt(edges, at))
  return targets
}

/**
 * Throws unless all that a fetched pack names is in the graph, but for the parents of shallow commits and what a filter
 * may have left out. The older packs passed the same test, so whatever is present can be taken as complete.
 */
export function requireConnected(graph: ObjectGraph, pack: GraphPack, { shallows, filter }: Snapshot): void {
  const { count, externalCount, externalIds, linksAt, type: types } = pack.links
  const size = idLength(graph.format)
  const outside = Int32Array.from({ length: externalCount }, (_, n) => graph.findBytes(externalIds, n * size))
  const boundary = new Set(shallows)
  const isFiltered = filter !== undefined
  const omitsCommits = isFiltered && parseFilter(filter).some((rule) => 'type' in rule && rule.type !== 'commit')
  const hasGaps = outside.includes(ABSENT)

  for (let position = 0; position < count; position++) {
    const type = types[position]
    const [start, end] = [linksAt[position], linksAt[position + 1]]
    const describe = (): string => `${typeName(type)} ${graph.id(pack.first + position)}`
    if (start === end && (type === COMMIT || type === TAG)) {
      throw new PackwrightError('bad-object', `git cannot parse the ${describe()}`)
    }
    if (type === TREE && (isFiltered || !hasGaps)) continue
    for (const [n, word] of targetsOf(pack, position).entries()) {
      const object = word < count ? pack.first + word : outside[word - count]
      const isParent = type === COMMIT && n > 0
      if (object === ABSENT) {
        if (isParent ? omitsCommits || boundary.has(graph.id(pack.first + position)) : isFiltered) continue
        const idAt = (word - count) * size
        throw notSent(toHex(externalIds, idAt, idAt + size), `which the ${describe()} names`)
      }
      if (type !== COMMIT || graph.type(object) === (isParent ? COMMIT : TREE)) continue
      const message = `the ${describe()} has a ${typeName(graph.type(object))} as its ${isParent ? 'parent' : 'tree'}`
      throw new PackwrightError('bad-object', message, { id: graph.id(object) })
    }
  }
}

/** Throws unless a commit that is to leave the shallow boundary has its parents. */
export function requireParents(graph: ObjectGraph, id: ObjectId): void {
  const commit = graph.find(id)
  if (commit !== ABSENT && parentsOf(graph, commit).includes(ABSENT)) {
    throw new PackwrightError('missing-object', `the remote did not send the parents of ${id}`, { id })
  }
}
