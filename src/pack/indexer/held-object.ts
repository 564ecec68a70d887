import { grown, KiB } from '../../bytes/arrays.ts'
import { typeName } from '../format.ts'

/** Room for "commit 8388608\0" before the content, so that one call hashes both. */
const PREFIX = 16

/** A reusable buffer for one inflated object. */
export class HeldObject {
  size = 0
  /** The object is `content[0..size)`. */
  content: Uint8Array
  /** For a tree: entry `k` is `content[starts[k]..starts[k + 1])`, for `k < entryCount`. */
  starts: Int32Array = new Int32Array(64)
  entryCount = 0
  private readonly bytes: Uint8Array

  constructor(capacity: number) {
    this.bytes = new Uint8Array(PREFIX + capacity)
    this.content = this.bytes.subarray(PREFIX)
  }

  /** The capacity to give a buffer for `size` bytes: later versions of a file tend to be a little larger. */
  static capacityFor(size: number): number {
    return size + Math.min(size >> 1, 256 * KiB) + 4 * KiB
  }

  /** The bytes whose hash is the object's id. */
  withHeader(type: number): Uint8Array {
    const { bytes } = this
    const name = typeName(type)
    let at = PREFIX
    bytes[--at] = 0
    if (this.size === 0) bytes[--at] = 0x30
    for (let rest = this.size; rest > 0; rest = (rest / 10) | 0) bytes[--at] = 0x30 + (rest % 10)
    bytes[--at] = 0x20
    for (let i = name.length - 1; i >= 0; i--) bytes[--at] = name.charCodeAt(i)
    return bytes.subarray(at, PREFIX + this.size)
  }

  reserveEntries(count: number): void {
    if (count >= this.starts.length) this.starts = grown(this.starts, 2 * count)
  }
}
