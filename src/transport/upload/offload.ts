// Offloading hands out stored packs as they are, so it costs no storage and no building. A pack qualifies only while
// every object in it may be sent: one that holds a dropped or hidden commit is never offered or served.
import { MiB } from '../../bytes/arrays.ts'
import { toHex } from '../../bytes/text.ts'
import { parentsOf } from '../../graph/ancestry.ts'
import { COMMIT } from '../../pack/format.ts'
import type { GraphPack, ObjectGraph } from '../../pack/object-graph.ts'
import { HAVE, SEND, Selection } from '../../pack/selection.ts'
import { encodeBundleHeader } from '../../protocol/bundle.ts'
import { BRANCHES } from '../../refdb/names.ts'
import type { View } from './view.ts'

/** Clients download one file after another, so each must be worth a request. */
const MAX_DOWNLOADS = 8
const MIN_OBJECTS = 100
const MIN_BYTES = 1 * MiB

/** Where stored packs can be downloaded. */
export interface Downloads {
  /** `http` or `https`. */
  protocol: string
  urlOf(packName: string, as: 'pack' | 'bundle'): Promise<string>
}

const sizeOf = ({ links }: GraphPack): number => links.offset[links.count]
const isWorthwhile = (pack: GraphPack): boolean => pack.links.count >= MIN_OBJECTS || sizeOf(pack) >= MIN_BYTES

function objectsOf(graph: ObjectGraph, pack: GraphPack): Int32Array {
  return pack.links.rank.map((_, position) => graph.numberAt(pack, position))
}

export function isWhollyVisible(view: View, pack: GraphPack): boolean {
  return objectsOf(view.graph, pack).every((object) => view.isVisible(object))
}

/** Takes whole stored packs out of the selection, and returns their "<checksum> <url>" lines. */
export function offloadPacks({ graph, marks }: Selection, downloads: Downloads): Promise<string[]> {
  const packs = graph.packs
    .filter((pack) => isWorthwhile(pack) && objectsOf(graph, pack).every((object) => marks[object] & SEND))
    .sort((a, b) => sizeOf(b) - sizeOf(a))
    .slice(0, MAX_DOWNLOADS)
  for (const pack of packs) for (const object of objectsOf(graph, pack)) marks[object] &= ~SEND
  return Promise.all(
    packs.map(async (pack) => `${toHex(pack.index.packChecksum)} ${await downloads.urlOf(pack.name, 'pack')}`),
  )
}

/** The packs to offer as bundles. They are the oldest ones, because a pack needs only those before it. */
export function bundledPacks(view: View): GraphPack[] {
  const packs = view.graph.packs.slice(0, MAX_DOWNLOADS)
  const unfit = packs.findIndex((pack) => !isWhollyVisible(view, pack) || !makesBundle(view.graph, pack))
  const fit = unfit < 0 ? packs : packs.slice(0, unfit)
  return fit.slice(0, fit.findLastIndex(isWorthwhile) + 1)
}

/** A pack's commits that are no parent of another, and the parents that it lacks. */
function endsOf(graph: ObjectGraph, pack: GraphPack): { tips: number[]; prerequisites: number[] } {
  const commits = new Set(objectsOf(graph, pack).filter((object) => graph.type(object) === COMMIT))
  const parents = new Set([...commits].flatMap((commit) => parentsOf(graph, commit)))
  return {
    tips: [...commits].filter((commit) => !parents.has(commit)),
    prerequisites: [...parents].filter((commit) => !commits.has(commit)),
  }
}

/** Whether the pack and its prerequisites hold all that its commits reach. git takes a bundle's word for that. */
function makesBundle(graph: ObjectGraph, pack: GraphPack): boolean {
  if (!pack.links.type.includes(COMMIT)) return false
  if (pack.links.externalCount === 0) return true
  const { tips, prerequisites } = endsOf(graph, pack)
  const needed = new Selection(graph)
  needed.walk(HAVE, prerequisites)
  needed.walk(SEND, tips)
  for (const object of objectsOf(graph, pack)) needed.marks[object] &= ~SEND
  return needed.objects().length === 0
}

/** What makes a bundle of a stored pack. It depends on the pack alone, so the bundle never changes. */
export function bundleHeaderOf(graph: ObjectGraph, pack: GraphPack): Uint8Array {
  const { tips, prerequisites } = endsOf(graph, pack)
  const label = toHex(pack.index.packChecksum, 0, 4)
  return encodeBundleHeader({
    format: graph.format,
    prerequisites: prerequisites.map((commit) => graph.id(commit)),
    // git keeps a bundle's branches under refs/bundles/, only to offer them as haves. Their names mean nothing.
    refs: tips.map((commit, n) => ({ name: `${BRANCHES}${label}-${n}`, id: graph.id(commit) })),
  })
}
