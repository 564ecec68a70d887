import { countAtMost, MiB } from '../bytes/arrays.ts'
import type { Lease } from '../bytes/budget.ts'
import { INPUT_SLACK } from '../bytes/inflater.ts'
import type { RangeSource } from '../store/files.ts'
import { readRanges } from '../store/span-reader.ts'

/** The stored bytes that are fetched together. A longer entry is never held: it is streamed. */
export const BATCH_SIZE = 8 * MiB

/** The stored bytes of some of a pack's entries, fetched in one pass over the pack. */
export class EntryBatch {
  bytes: Uint8Array = new Uint8Array(0)
  private entries: Int32Array = new Int32Array(0)
  private places = new Int32Array(0)
  private readonly lease: Lease

  constructor(lease: Lease) {
    this.lease = lease.lease()
  }

  /** Replaces the batch. Entry `n` is `[offsets[n], offsets[n + 1])`; `wanted` holds no entry twice. */
  async load(source: RangeSource, offsets: Float64Array, wanted: Int32Array): Promise<void> {
    const entries = wanted.toSorted()
    const places = new Int32Array(entries.length)
    let size = 0
    for (let n = 0; n < entries.length; n++) {
      places[n] = size
      size += offsets[entries[n] + 1] - offsets[entries[n]]
    }
    if (size + INPUT_SLACK > this.bytes.length) {
      const capacity = (size > BATCH_SIZE / 2 ? Math.max(size, BATCH_SIZE) : size) + INPUT_SLACK
      await this.lease.resize(capacity + 8 * entries.length)
      this.bytes = new Uint8Array(capacity)
    }
    this.entries = entries
    this.places = places
    const range = {
      start: (n: number): number => offsets[entries[n]],
      end: (n: number): number => offsets[entries[n] + 1],
      place: (n: number): number => places[n],
    }
    await readRanges(source, entries.length, range, this.bytes)
  }

  /** Where the entry starts in `bytes`, or -1. */
  find(entry: number): number {
    const n = countAtMost(this.entries, entry) - 1
    return n >= 0 && this.entries[n] === entry ? this.places[n] : -1
  }
}
