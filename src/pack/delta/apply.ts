// A delta: the base's size and the result's size as varints, then instructions.
//   1sssoooo  copy from the base; the flagged bytes of offset and size follow, and size 0 means 65536
//   0nnnnnnn  insert the n bytes that follow
import { copyBytes, GiB, NO_BYTES } from '../../bytes/arrays.ts'
import { PackwrightError } from '../../bytes/errors.ts'
import { overLimit } from '../limits.ts'

export const MAX_DELTA_HEADER = 20
export const MAX_INSTRUCTION = 128
/** git applies no shorter delta. Only one with an empty result can be. */
export const MIN_DELTA_SIZE = 4

/** No delta is longer than one that spends a copy with all seven operands on each byte. */
export function longestDelta(resultSize: number): number {
  return MAX_DELTA_HEADER + 8 * resultSize
}

export function badDelta(reason: string): PackwrightError {
  return new PackwrightError('bad-delta', `bad delta (${reason})`)
}

/** Steps through a delta's instructions, checking each against the sizes in its header. */
export class DeltaCursor {
  baseSize = 0
  resultSize = 0
  /** The current instruction: `length` bytes from `from`, in the base if `isCopy`, else in the delta. */
  isCopy = false
  from = 0
  length = 0
  /** Where the current instruction's bytes end in the result. */
  resultEnd = 0
  /** The unread instructions are `delta[at..end)`. A streaming caller moves these. */
  delta = NO_BYTES
  at = 0
  end = 0

  /** Starts on the delta in `delta[start..end)` by reading its header. */
  open(delta: Uint8Array, start: number, end: number): this {
    this.delta = delta
    this.at = start
    this.end = end
    this.resultEnd = this.length = 0
    this.baseSize = this.readSize()
    this.resultSize = this.readSize()
    return this
  }

  requireBase(size: number): this {
    if (size !== this.baseSize) throw badDelta(`it is for a base of ${this.baseSize} bytes, not ${size}`)
    return this
  }

  /** Moves to the next instruction. False after the last. */
  next(): boolean {
    const { delta } = this
    let { at } = this
    if (at >= this.end) {
      if (this.resultEnd === this.resultSize) return false
      throw badDelta(`it promises ${this.resultSize} bytes and makes ${this.resultEnd}`)
    }
    const code = delta[at++]
    this.isCopy = code >= 0x80
    if (this.isCopy) {
      let from = 0
      let length = 0
      if (code & 0x01) from = delta[at++]
      if (code & 0x02) from |= delta[at++] << 8
      if (code & 0x04) from |= delta[at++] << 16
      if (code & 0x08) from += delta[at++] * 0x1000000
      if (code & 0x10) length = delta[at++]
      if (code & 0x20) length |= delta[at++] << 8
      if (code & 0x40) length |= delta[at++] << 16
      this.from = from
      this.length = length || 0x10000
    } else {
      if (code === 0) throw badDelta('instruction 0 is reserved')
      this.from = at
      this.length = code
      at += code
    }
    if (at > this.end) throw badDelta('it ends in the middle of an instruction')
    if (this.isCopy && this.from + this.length > this.baseSize) throw badDelta('a copy reaches past the base')
    this.at = at
    this.resultEnd += this.length
    if (this.resultEnd > this.resultSize) throw badDelta(`it makes more than the ${this.resultSize} bytes it promises`)
    return true
  }

  /** Runs all instructions, with the base at `base[baseAt]` and the result at `result[resultAt]`. */
  applyTo(base: Uint8Array, baseAt: number, result: Uint8Array, resultAt: number): void {
    while (this.next()) {
      const at = resultAt + this.resultEnd - this.length
      if (this.isCopy) copyBytes(base, baseAt + this.from, this.length, result, at)
      else copyBytes(this.delta, this.from, this.length, result, at)
    }
  }

  private readSize(): number {
    let size = 0
    for (let scale = 1; this.at < this.end && scale <= 2 ** 63; scale *= 128) {
      const byte = this.delta[this.at++]
      size += (byte & 0x7f) * scale
      if (byte < 0x80) return size
    }
    throw badDelta('its header is cut short')
  }
}

/**
 * The object that `delta` makes of `base`. The delta is checked whole before the result is allocated.
 *
 * @example
 * applyDelta(base, createDelta(base, target)) // the bytes of target
 */
export function applyDelta(
  base: Uint8Array,
  delta: Uint8Array,
  { maxSize = 2 * GiB }: { maxSize?: number } = {},
): Uint8Array {
  const cursor = new DeltaCursor().open(delta, 0, delta.length).requireBase(base.length)
  if (cursor.resultSize > maxSize) throw overLimit('maxSize', `the delta makes ${cursor.resultSize} bytes`, maxSize)
  while (cursor.next());
  const result = new Uint8Array(cursor.resultSize)
  cursor.open(delta, 0, delta.length).applyTo(base, 0, result, 0)
  return result
}
