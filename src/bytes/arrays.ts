export const KiB = 1024
export const MiB = 1024 * KiB
export const GiB = 1024 * MiB

export const NO_BYTES: Uint8Array = new Uint8Array(0)

export function concat(parts: readonly Uint8Array[]): Uint8Array {
  const whole = new Uint8Array(parts.reduce((size, part) => size + part.length, 0))
  let at = 0
  for (const part of parts) {
    whole.set(part, at)
    at += part.length
  }
  return whole
}

/** Orders two runs of `length` bytes like `memcmp`. */
export function compareAt(a: Uint8Array, aAt: number, b: Uint8Array, bAt: number, length: number): number {
  for (let i = 0; i < length; i++) {
    const difference = a[aAt + i] - b[bAt + i]
    if (difference !== 0) return difference
  }
  return 0
}

export function equalBytes(a: Uint8Array, b: Uint8Array): boolean {
  return a.length === b.length && compareAt(a, 0, b, 0, a.length) === 0
}

/** Below this length a loop beats `set`, which needs a `subarray` first. */
const SHORT_COPY = 40

export function copyBytes(from: Uint8Array, start: number, length: number, to: Uint8Array, at: number): void {
  if (length < SHORT_COPY) for (let i = 0; i < length; i++) to[at + i] = from[start + i]
  else to.set(new Uint8Array(from.buffer, from.byteOffset + start, length), at)
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
}

type Column = Uint8Array | Int32Array | Uint32Array | Float64Array

/** A copy of `column` with room for `length` values. */
export function grown<T extends Column>(column: T, length: number): T {
  const larger = new (column.constructor as new (length: number) => T)(length)
  larger.set(column)
  return larger
}

/** A growing list of 32-bit integers, which doubles as a stack. */
export class IntList {
  values: Int32Array = new Int32Array(16)
  length = 0

  push(value: number): void {
    if (this.length === this.values.length) this.values = grown(this.values, Math.ceil(this.length * 1.5))
    this.values[this.length++] = value
  }

  pop(): number {
    return this.values[--this.length]
  }

  /** The values so far, without a copy. */
  view(): Int32Array {
    return this.values.subarray(0, this.length)
  }
}

/** The number of leading values of `sorted[0..length)` that are at most `value`. */
export function countAtMost(sorted: ArrayLike<number>, value: number, length = sorted.length): number {
  let low = 0
  let high = length
  while (low < high) {
    const middle = (low + high) >>> 1
    if (sorted[middle] <= value) low = middle + 1
    else high = middle
  }
  return low
}
