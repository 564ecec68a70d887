import { IntList, KiB, viewOf } from '../../bytes/arrays.ts'
import { crc32 } from '../../bytes/checksums.ts'
import { TREE } from '../format.ts'
import { encodeSortedIds } from '../idx.ts'
import { LinkWriter } from '../link-cursor.ts'
import { LINKS_CHECKSUM_AT, LINKS_HEADER_SIZE, LINKS_MAGIC, LINKS_VERSION, NO_BASE, NO_TARGET } from '../links.ts'
import type { EntryTable } from './entry-table.ts'

const CHUNK_SIZE = 256 * KiB

/** The bytes of the `.links` file. `order` is the entries by rank. */
export function* encodeLinks(
  table: EntryTable,
  order: Int32Array,
  packChecksum: Uint8Array,
): Generator<Uint8Array, void> {
  let crc = 0
  for (const column of columns(table, order, packChecksum)) {
    const bytes = new Uint8Array(column.buffer, column.byteOffset, column.byteLength)
    crc = crc32(crc, bytes, 0, bytes.length)
    yield bytes
  }
  yield new Uint8Array(Int32Array.of(crc).buffer)
}

function* columns(table: EntryTable, order: Int32Array, packChecksum: Uint8Array): Generator<ArrayBufferView, void> {
  const { count, firstEntry, linksAt } = table
  const { words } = table
  const column = (value: (n: number) => number, length = count): Int32Array => {
    const values = new Int32Array(length)
    for (let n = 0; n < length; n++) values[n] = value(n)
    return values
  }
  const externals = new IntList()
  const targets = column((slot) => {
    if (firstEntry[slot] !== 0) return firstEntry[slot] - 1
    externals.push(slot)
    return count + externals.length - 1
  }, table.ids.count)
  const writer = new LinkWriter()
  const write = (entry: number): void => {
    writer.startTree(entry)
    for (let at = linksAt[entry] + 1, end = at + words.get(at - 1); at < end; at++) {
      const word = words.get(at)
      if (table.type[entry] !== TREE) writer.fixed(targets[word])
      else if (word < 0) writer.run(~word, words.get(++at))
      else writer.treeEntry(word === NO_TARGET ? word : targets[word])
    }
  }
  // The links are encoded twice, first only for their lengths, so that they are never all in memory.
  const starts = new Int32Array(count + 1)
  for (let entry = 0; entry < count; entry++) {
    write(entry)
    starts[entry + 1] = starts[entry] + writer.take().length
  }

  const header = new Uint8Array(LINKS_HEADER_SIZE)
  for (const [n, value] of [
    LINKS_MAGIC,
    LINKS_VERSION,
    count,
    externals.length,
    starts[count],
    packChecksum.length,
  ].entries()) {
    viewOf(header).setUint32(4 * n, value, true)
  }
  header.set(packChecksum, LINKS_CHECKSUM_AT)
  yield header
  yield table.offset.subarray(0, count + 1)
  yield ranksOf(order)
  yield column((rank) => table.canonical(order[rank]))
  yield table.size.subarray(0, count)
  yield column((entry) => (table.base[entry] === NO_BASE ? NO_BASE : table.canonical(table.base[entry])))
  yield column((entry) => table.hint[table.slot[entry]])
  yield starts

  for (let entry = 0; entry < count; entry++) {
    write(entry)
    if (writer.length >= CHUNK_SIZE || entry === count - 1) yield writer.take().slice()
  }

  yield table.type.subarray(0, count)
  const { idLength } = table.ids
  const ids = new Uint8Array(externals.length * idLength)
  for (const [n, slot] of externals.view().entries()) ids.set(table.ids.id(slot), n * idLength)
  yield ids
  yield* encodeSortedIds(table.indexEntries(), order, idLength)
}

function ranksOf(order: Int32Array): Int32Array {
  const ranks = new Int32Array(order.length)
  for (let rank = 0; rank < order.length; rank++) ranks[order[rank]] = rank
  return ranks
}
