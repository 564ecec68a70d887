import { IntList, viewOf } from '../../bytes/arrays.ts'
import { crc32 } from '../../bytes/checksums.ts'
import { encodeSortedIds } from '../idx.ts'
import { LINKS_CHECKSUM_AT, LINKS_HEADER_SIZE, LINKS_MAGIC, LINKS_VERSION, NO_BASE, NO_TARGET } from '../links.ts'
import type { EntryTable } from './entry-table.ts'

const WORDS_PER_CHUNK = 65536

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
  let wordCount = 0
  const starts = column((entry) => {
    const start = wordCount
    if (entry < count) wordCount += words.get(linksAt[entry])
    return start
  }, count + 1)

  const header = new Uint8Array(LINKS_HEADER_SIZE)
  for (const [n, value] of [
    LINKS_MAGIC,
    LINKS_VERSION,
    count,
    externals.length,
    wordCount,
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

  let chunk = new IntList()
  for (let entry = 0; entry < count; entry++) {
    for (let at = linksAt[entry] + 1, end = at + words.get(at - 1); at < end; at++) {
      const word = words.get(at)
      chunk.push(word < 0 || word === NO_TARGET ? word : targets[word])
      if (word < 0) chunk.push(words.get(++at))
    }
    if (chunk.length < WORDS_PER_CHUNK && entry < count - 1) continue
    yield chunk.view()
    chunk = new IntList()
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
