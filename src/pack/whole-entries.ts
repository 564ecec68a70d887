import type { Lease } from '../bytes/budget.ts'
import { deflate, deflateChunks } from '../bytes/zlib.ts'
import { entryHeader } from './format.ts'
import { MAX_HELD_SIZE } from './limits.ts'
import { NO_BASE } from './links.ts'
import type { ObjectGraph } from './object-graph.ts'
import { objectChunks, type ReadObject, readObjects } from './read-objects.ts'

/** The pack entry that holds a read object whole, in parts. */
export function wholeEntry(graph: ObjectGraph, { object, content, entry }: ReadObject): Uint8Array[] {
  return entry ? [entry] : [entryHeader(graph.type(object), content.length), deflate(content)]
}

/** The same for a blob that is too large to hold. */
export async function* largeEntry(graph: ObjectGraph, object: number, lease: Lease): AsyncGenerator<Uint8Array, void> {
  const { source, links, first } = graph.packOf(object)
  const position = object - first
  if (links.base[position] === NO_BASE)
    return void (yield* source.read(links.offset[position], links.offset[position + 1]))
  yield entryHeader(links.type[position], links.size[position])
  yield* deflateChunks(objectChunks(graph, object, lease))
}

/** One whole entry for each object, in no particular order. A chunk is valid only until the next is asked for. */
export async function* wholeEntries(
  graph: ObjectGraph,
  objects: Int32Array,
  lease: Lease,
): AsyncGenerator<Uint8Array, void> {
  const isLarge = (object: number): boolean => graph.size(object) > MAX_HELD_SIZE
  for await (const read of readObjects(graph, objects.filter((object) => !isLarge(object)).sort(), lease)) {
    yield* wholeEntry(graph, read)
  }
  for (const object of objects.filter(isLarge)) yield* largeEntry(graph, object, lease)
}
