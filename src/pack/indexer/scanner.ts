import { countAtMost, equalBytes, KiB, MiB } from '../../bytes/arrays.ts'
import type { Lease } from '../../bytes/budget.ts'
import type { ByteReader } from '../../bytes/byte-reader.ts'
import { crc32 } from '../../bytes/checksums.ts'
import { createHash, type Hash } from '../../bytes/hash.ts'
import { deflateBound, inflateChunks, tryInflate } from '../../bytes/zlib.ts'
import { startObjectHash } from '../../object/id.ts'
import { badDelta, DeltaCursor, longestDelta, MAX_DELTA_HEADER, MIN_DELTA_SIZE } from '../delta/apply.ts'
import {
  atEntry,
  BLOB,
  badPack,
  EntryHeader,
  MAX_ENTRY_HEADER,
  OFS_DELTA,
  PACK_HEADER_SIZE,
  parsePackHeader,
  REF_DELTA,
  typeName,
} from '../format.ts'
import { MAX_HELD_SIZE, overLimit, tooLargeToHold } from '../limits.ts'
import { NO_BASE } from '../links.ts'
import { awaiting } from './entry-table.ts'
import { HeldObject } from './held-object.ts'
import type { IndexJob } from './job.ts'

/** Entries up to this size are inflated in one call. */
const ONE_CALL = 1 * MiB
/** A pack longer than this queues for all the memory that it is likely to need. */
const SMALL_PACK = 1 * MiB
/** Inflating a byte takes this many times as long as hashing it. */
const INFLATE_COST = 4

/** Where the scanned bytes go. */
interface Sink {
  write(bytes: Uint8Array): Promise<void>
}

/**
 * The first pass: reads a pack as it arrives and finds where each entry ends. Whole objects are recorded at once;
 * deltas wait for the resolver.
 */
export class Scanner {
  private readonly job: IndexJob
  private readonly reader: ByteReader
  private readonly sink: Sink | undefined
  private readonly lease: Lease
  private readonly hash: Hash
  private readonly header: EntryHeader
  private readonly cursor = new DeltaCursor()
  private object = new HeldObject(0)
  /** `reader.buffer[passed..at)` has been parsed, but not yet hashed and written. */
  private passed: number
  /** Pack offset minus reader position. */
  private shift: number
  private isQueued = false

  constructor(job: IndexJob, reader: ByteReader, sink?: Sink) {
    this.job = job
    this.reader = reader
    this.sink = sink
    this.lease = job.lease.lease()
    this.hash = createHash(job.table.format)
    this.header = new EntryHeader(job.table.ids.idLength)
    this.passed = reader.at
    this.shift = -reader.position
  }

  /** Reads a whole pack and returns its checksum. */
  async scanPack(): Promise<Uint8Array> {
    const { reader, job } = this
    await this.refill(PACK_HEADER_SIZE)
    const count = parsePackHeader(reader.take(Math.min(PACK_HEADER_SIZE, reader.available)))
    job.admitPack(count, 0)
    await this.scanEntries(count)

    const end = job.table.offset[count]
    const { idLength } = job.table.ids
    if (!(await this.refill(idLength))) throw badPack(end, 'the input ends before the checksum does')
    const checksum = new Uint8Array(this.hash.digest())
    if (!equalBytes(reader.take(idLength), checksum)) throw badPack(end, `the ${job.table.format} checksum is wrong`)
    if (await reader.fill(1)) throw badPack(end + idLength, 'more data follows the checksum')
    await this.sink?.write(checksum)
    job.report('receiving')
    return checksum
  }

  /** Reads `count` entries that go after those in the table. With `mayPause`, only until the job's quota is spent. */
  async scanEntries(count: number, mayPause = false): Promise<void> {
    const { reader, job, header } = this
    const { table } = job
    const { maxObjectSize } = job.limits
    table.expectedCount = table.count + count
    this.shift = table.offset[table.count] - reader.position
    while (table.count < table.expectedCount && !(mayPause && job.isSpent)) {
      const offset = table.offset[table.count]
      if (reader.available < MAX_ENTRY_HEADER) await this.refill(MAX_ENTRY_HEADER)
      const { kind, size, length, isDelta } = header.read(reader.buffer, reader.at, reader.end, offset)
      if (!isDelta) job.admit(size, offset)
      else if (size > longestDelta(maxObjectSize))
        throw overLimit('maxObjectSize', `the delta at offset ${offset} has ${size} bytes`, maxObjectSize, offset)
      if (kind !== BLOB && !isDelta && size > MAX_HELD_SIZE) throw tooLargeToHold(typeName(kind), size, offset)
      const base = this.baseOf(offset)
      const needed = size <= ONE_CALL ? length + deflateBound(size) : 0
      if (reader.available < needed) await this.refill(needed)
      if (size <= ONE_CALL && size > this.object.content.length) await this.makeRoom(size)
      try {
        if (size > ONE_CALL || !this.scanInOneCall(base)) await this.scanInChunks(base)
      } catch (error) {
        throw atEntry(offset, error)
      }
      job.spend(INFLATE_COST * size)
      if (job.worked(size)) await job.breathe('receiving')
    }
    await this.refill(0)
    this.lease.release()
  }

  private baseOf(offset: number): number {
    const { header, reader } = this
    const { table } = this.job
    if (header.kind === REF_DELTA)
      return awaiting(table.slotOf(reader.buffer, reader.at + header.length - table.ids.idLength))
    if (header.kind !== OFS_DELTA) return NO_BASE
    const base = countAtMost(table.offset, header.baseOffset, table.count) - 1
    if (table.offset[base] !== header.baseOffset)
      throw badPack(offset, `no entry starts at its base offset ${header.baseOffset}`)
    return base
  }

  private scanInOneCall(base: number): boolean {
    const { reader, header, object } = this
    const end = tryInflate(reader.buffer, reader.at + header.length, reader.end, object.content, header.size)
    if (end < 0) return false
    const crc = crc32(0, reader.buffer, reader.at, end)
    reader.at = end
    object.size = header.size
    this.addHeld(crc, base, header.isDelta ? this.admitDelta() : header.size)
    return true
  }

  private async scanInChunks(base: number): Promise<void> {
    const { reader, header, job } = this
    let crc = 0
    let summed = reader.at
    const refill = async (count: number): Promise<boolean> => {
      crc = crc32(crc, reader.buffer, summed, reader.at)
      const isFilled = await this.refill(count)
      summed = reader.at
      return isFilled
    }
    reader.at += header.length

    // A blob is hashed as it passes. Of a delta only the header is kept.
    const hash = header.kind === BLOB ? startObjectHash('blob', header.size, job.table.format) : undefined
    const kept = hash ? 0 : header.isDelta ? MAX_DELTA_HEADER : header.size
    let size = header.isDelta ? undefined : header.size
    this.object.size = 0
    for await (const chunk of inflateChunks(reader, header.size, refill)) {
      hash?.update(chunk)
      const part = chunk.subarray(0, kept - this.object.size)
      if (this.object.size + part.length > this.object.content.length)
        await this.makeRoom(this.object.size + part.length, this.object.size)
      this.object.content.set(part, this.object.size)
      this.object.size += part.length
      size ??= this.admitDelta()
      if (job.worked(chunk.length)) await job.breathe('receiving')
    }
    crc = crc32(crc, reader.buffer, summed, reader.at)
    if (!hash) return this.addHeld(crc, base, size ?? this.admitDelta())
    job.table.resolve(job.table.addEntry(reader.position + this.shift, crc, header.size, base), BLOB, hash.digest())
  }

  /** Adds the entry just read, whose data is in `object`. */
  private addHeld(crc: number, base: number, size: number): void {
    const { job } = this
    const entry = job.table.addEntry(this.reader.position + this.shift, crc, size, base)
    if (base === NO_BASE) job.recorder.record(entry, this.header.kind, this.object)
    else job.deltaCount++
  }

  /** Judges the delta that starts in `object`, and returns the size of its result. */
  private admitDelta(): number {
    const { job, object, header } = this
    const { resultSize } = this.cursor.open(object.content, 0, object.size)
    if (header.size < MIN_DELTA_SIZE) throw badDelta('it is too short for git to apply')
    job.admit(resultSize, job.table.offset[job.table.count])
    // Only results count towards the limits, so without this a pack could have any amount inflated for nothing.
    if (header.size > longestDelta(resultSize)) throw badDelta(`it is too long to make ${resultSize} bytes`)
    return resultSize
  }

  private async makeRoom(size: number, keep = 0): Promise<void> {
    const capacity = Math.max(HeldObject.capacityFor(size), Math.min(2 * keep, MAX_HELD_SIZE))
    await this.lease.resize(capacity + this.reader.buffer.length + 512 * KiB)
    const larger = new HeldObject(capacity)
    larger.content.set(this.object.content.subarray(0, keep))
    larger.size = keep
    this.object = larger
  }

  /** Passes on what has been parsed, then waits for more. */
  private async refill(count: number): Promise<boolean> {
    const { reader, job } = this
    job.lease.touch()
    job.admitPack(0, reader.position + this.shift)
    if (!this.isQueued && reader.position > SMALL_PACK) {
      this.isQueued = true
      await job.expectWork(job.table.expectedCount)
    }
    // At the end of the input nothing moves, so the last few entries need no round of their own.
    if (reader.ended && job.table.count < job.table.expectedCount) return reader.available >= count
    const parsed = reader.buffer.subarray(this.passed, reader.at)
    this.hash.update(parsed)
    await this.sink?.write(parsed)
    const isFilled = await reader.fill(count)
    this.passed = reader.at
    return isFilled
  }
}
