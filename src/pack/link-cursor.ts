// An entry's links, as a `.links` file holds them. A target is a position, or count + the number of an outside id.
//
// A commit's tree and parents, and a tag's object: one little-endian int32 each.
// A tree's entries, in order, as varints:
//   even     an entry. Half of it is the zigzag difference from the target before, or at first from the tree's position
//   1        a submodule, which has no target
//   odd      in a tree that is a delta, a run of its base's entries. (value - 3) / 2 of them are skipped after the
//            run before, and the next varint says how many are taken.
import { grown } from '../bytes/arrays.ts'
import { NO_TARGET } from './links.ts'

export const FIXED_LINK_SIZE = 4

export function fixedLinkAt(bytes: Uint8Array, at: number): number {
  return bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24)
}

/** Steps through a tree's links. */
export class TreeLinkCursor {
  /** If `runLength` is 0: the entry's target, or `NO_TARGET`. */
  target = 0
  runStart = 0
  runLength = 0
  private readonly bytes: Uint8Array
  private readonly linksAt: Int32Array
  private at = 0
  private end = 0
  private previous = 0
  private runEnd = 0

  constructor(bytes: Uint8Array, linksAt: Int32Array) {
    this.bytes = bytes
    this.linksAt = linksAt
  }

  open(position: number): this {
    this.at = this.linksAt[position]
    this.end = this.linksAt[position + 1]
    this.previous = position
    this.runEnd = 0
    return this
  }

  next(): boolean {
    if (this.at >= this.end) return false
    const value = this.varint()
    this.runLength = 0
    if (value === 1) this.target = NO_TARGET
    else if (value & 1) {
      this.runStart = this.runEnd + ((value - 3) >>> 1)
      this.runLength = this.varint()
      this.runEnd = this.runStart + this.runLength
    } else this.target = this.previous += (value >>> 2) ^ -((value >>> 1) & 1)
    return true
  }

  private varint(): number {
    let value = 0
    for (let shift = 0, byte = 0x80; byte & 0x80; shift += 7) {
      byte = this.bytes[this.at++]
      value |= (byte & 0x7f) << shift
    }
    return value
  }
}

/** Writes links, one entry after another. */
export class LinkWriter {
  length = 0
  private bytes = new Uint8Array(256)
  private previous = 0
  private runEnd = 0

  startTree(position: number): void {
    this.previous = position
    this.runEnd = 0
  }

  treeEntry(target: number): void {
    const step = target - this.previous
    this.varint(target === NO_TARGET ? 1 : ((step << 1) ^ (step >> 31)) << 1)
    if (target !== NO_TARGET) this.previous = target
  }

  run(start: number, length: number): void {
    this.varint(2 * (start - this.runEnd) + 3)
    this.varint(length)
    this.runEnd = start + length
  }

  fixed(target: number): void {
    for (let shift = 0; shift < 8 * FIXED_LINK_SIZE; shift += 8) this.put(target >>> shift)
  }

  /** The bytes so far, valid until the next write. */
  take(): Uint8Array {
    const bytes = this.bytes.subarray(0, this.length)
    this.length = 0
    return bytes
  }

  private varint(value: number): void {
    let rest = value
    for (; rest >= 0x80; rest >>>= 7) this.put(rest | 0x80)
    this.put(rest)
  }

  private put(byte: number): void {
    if (this.length === this.bytes.length) this.bytes = grown(this.bytes, 2 * this.length)
    this.bytes[this.length++] = byte
  }
}
