import { grown } from '../../bytes/arrays.ts'
import { toHex } from '../../bytes/text.ts'
import { idLength, type ObjectFormat, type ObjectId } from '../../object/id.ts'
import { PACK_HEADER_SIZE } from '../format.ts'
import type { IndexEntries } from '../idx.ts'
import { NO_BASE } from '../links.ts'
import { IdTable } from './id-table.ts'
import { WordLog } from './word-log.ts'

/** What indexing takes for each object, over all tables, with links as dense as real histories have them. */
export const BYTES_PER_OBJECT = 130

/** In `base`: a ref delta whose base is only known by id. */
export const awaiting = (slot: number): number => -2 - slot
export const awaitedSlot = (base: number): number => -2 - base

/** How long a table's columns are. */
export interface TableShape {
  count: number
  unresolved: number
  expectedCount: number
  slotCount: number
  wordCount: number
}

/**
 * All that the indexer knows, as columns. Entries are numbered in pack order. Slots number every id seen, whether as
 * an object, a delta base or a link; a slot without an entry is an object outside the pack.
 */
export class EntryTable {
  readonly format: ObjectFormat
  count = 0
  /** Entries whose id is not known yet. */
  unresolved = 0
  /** The count in the pack's header. It caps growth and is never allocated in advance. */
  expectedCount = 0

  /** One more than `count`: the last is where the entries end. */
  offset: Float64Array = Float64Array.of(PACK_HEADER_SIZE)
  crc: Int32Array = new Int32Array(0)
  /** The object's size; for a delta, that of its result. */
  size: Uint32Array = new Uint32Array(0)
  /** 0 until the entry is resolved. */
  type: Uint8Array = new Uint8Array(0)
  /** The base's entry, `NO_BASE`, or `awaiting(slot)`. */
  base: Int32Array = new Int32Array(0)
  slot: Int32Array = new Int32Array(0)
  /**
   * Where the entry's links are in `words`: their number, then for each a slot or `NO_TARGET`. In a tree that is a
   * delta, a negative word and the next stand for that many of its base's entries, from `~word` on.
   */
  linksAt: Int32Array = new Int32Array(0)
  readonly words = new WordLog()

  readonly ids: IdTable
  /** By slot: the first entry resolved to this id, plus one. */
  firstEntry: Int32Array = new Int32Array(0)
  /** By slot: the type that the first link to it expects, or 0. */
  linkedAs: Uint8Array = new Uint8Array(0)
  /** By slot: see `PackLinks.hint`. */
  hint: Uint32Array = new Uint32Array(0)

  constructor(format: ObjectFormat) {
    this.format = format
    this.ids = new IdTable(idLength(format))
    this.words.push(0) // the links of every entry that has none
  }

  get byteLength(): number {
    return this.crc.length * 29 + this.firstEntry.length * 9 + this.ids.byteLength + this.words.byteLength
  }

  /** Adds the unresolved entry that starts at `offset[count]` and ends at `end`. */
  addEntry(end: number, crc: number, size: number, base: number): number {
    if (this.count === this.crc.length) this.growEntries()
    const entry = this.count++
    this.offset[entry + 1] = end
    this.crc[entry] = crc
    this.size[entry] = size
    this.base[entry] = base
    this.unresolved++
    return entry
  }

  slotOf(id: Uint8Array, at: number): number {
    if (this.ids.count === this.ids.capacity) this.growSlots()
    return this.ids.intern(id, at)
  }

  resolve(entry: number, type: number, id: Uint8Array): void {
    const slot = this.slotOf(id, 0)
    this.type[entry] = type
    this.slot[entry] = slot
    this.firstEntry[slot] ||= entry + 1
    this.unresolved--
  }

  /** The entry that stands for this one: itself, unless the pack holds the object twice. */
  canonical(entry: number): number {
    return this.firstEntry[this.slot[entry]] - 1
  }

  /** The entries that wait for a base by id. */
  *awaitingEntries(): Generator<number, void> {
    for (let entry = 0; entry < this.count; entry++) if (this.base[entry] < NO_BASE) yield entry
  }

  indexEntries(): IndexEntries {
    return { count: this.count, ids: this.ids.ids, slot: this.slot, crc: this.crc, offset: this.offset }
  }

  hex(slot: number): ObjectId {
    return toHex(this.ids.id(slot))
  }

  get shape(): TableShape {
    const { count, unresolved, expectedCount } = this
    return { count, unresolved, expectedCount, slotCount: this.ids.count, wordCount: this.words.length }
  }

  /** All that the table holds, as views. */
  columns(): ArrayBufferView[] {
    const { count, ids } = this
    return [
      this.offset.subarray(0, count + 1),
      ...[this.crc, this.size, this.type, this.base, this.slot, this.linksAt].map((column) =>
        column.subarray(0, count),
      ),
      ...[this.firstEntry, this.linkedAs, this.hint].map((column) => column.subarray(0, ids.count)),
      ids.ids.subarray(0, ids.count * ids.idLength),
      ...this.words.views(),
    ]
  }

  /** Gives an empty table a shape, and returns its columns to be filled. */
  reshape({ slotCount, wordCount, ...counts }: TableShape): ArrayBufferView[] {
    Object.assign(this, counts)
    this.growEntries(this.count)
    this.growSlots(Math.max(slotCount, this.count) + 64)
    this.ids.count = slotCount
    this.words.views(wordCount)
    return this.columns()
  }

  private growEntries(capacity = this.nextCapacity(this.count)): void {
    this.offset = grown(this.offset, capacity + 1)
    this.crc = grown(this.crc, capacity)
    this.size = grown(this.size, capacity)
    this.type = grown(this.type, capacity)
    this.base = grown(this.base, capacity)
    this.slot = grown(this.slot, capacity)
    this.linksAt = grown(this.linksAt, capacity)
  }

  private growSlots(capacity = this.nextCapacity(this.ids.count)): void {
    this.ids.grow(capacity)
    this.firstEntry = grown(this.firstEntry, capacity)
    this.linkedAs = grown(this.linkedAs, capacity)
    this.hint = grown(this.hint, capacity)
  }

  private nextCapacity(full: number): number {
    const expected = this.expectedCount + 64
    return full < expected ? Math.min(expected, 2 * full + 256) : Math.ceil(full * 1.25)
  }
}
