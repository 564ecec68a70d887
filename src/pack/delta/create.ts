import { copyBytes, grown, viewOf } from '../../bytes/arrays.ts'
import { MIN_DELTA_SIZE } from './apply.ts'

/** The base is indexed in blocks of this size, which is also the shortest match that is sure to be found. */
const BLOCK = 16
const MULTIPLIER = 0x01000193
/** MULTIPLIER ** BLOCK, modulo 2 ** 32: the weight of the byte that leaves the rolling hash. */
const LEAVING = /* @__PURE__ */ Array.from({ length: BLOCK }).reduce<number>((power) => Math.imul(power, MULTIPLIER), 1)
const SPREAD = 0x9e3779b1 | 0
/** Candidates tried at one position: bounds the time on repetitive input. */
const MAX_CANDIDATES = 32
/** A match this long ends the search for a better one. */
const GOOD_MATCH = 4096
const MAX_INSERT = 127
/** The format allows more, but git never writes more and other readers rely on that. */
const MAX_COPY = 0x10000
const SAMPLES = 48

function blockHash(bytes: Uint8Array, at: number): number {
  let hash = 0
  for (let i = 0; i < BLOCK; i++) hash = (Math.imul(hash, MULTIPLIER) + bytes[at + i]) | 0
  return hash
}

class DeltaWriter {
  bytes = new Uint8Array(256)
  length = 0

  size(value: number): void {
    let rest = value
    for (; rest >= 0x80; rest = Math.floor(rest / 128)) this.bytes[this.length++] = 0x80 | (rest % 128)
    this.bytes[this.length++] = rest
  }

  /** Lengthens the last size with empty digits until git takes the delta. */
  padSize(): void {
    while (this.length < MIN_DELTA_SIZE) this.bytes[this.length++ - 1] |= 0x80
  }

  insert(target: Uint8Array, start: number, end: number): void {
    for (let at = start; at < end; at += MAX_INSERT) {
      const length = Math.min(MAX_INSERT, end - at)
      this.reserve(1 + length)
      this.bytes[this.length] = length
      copyBytes(target, at, length, this.bytes, this.length + 1)
      this.length += 1 + length
    }
  }

  copy(start: number, end: number): void {
    for (let from = start; from < end; from += MAX_COPY) {
      const length = Math.min(MAX_COPY, end - from) % MAX_COPY
      this.reserve(7)
      const codeAt = this.length++
      let code = 0x80
      for (let n = 0; n < 6; n++) {
        const byte = (n < 4 ? from >>> (8 * n) : length >>> (8 * (n - 4))) & 0xff
        if (byte === 0) continue
        code |= 1 << n
        this.bytes[this.length++] = byte
      }
      this.bytes[codeAt] = code
    }
  }

  private reserve(count: number): void {
    if (this.length + count > this.bytes.length) this.bytes = grown(this.bytes, 2 * this.bytes.length)
  }
}

/** A base, indexed once so that many targets can be tried against it. Takes up to the base's size again. */
export class DeltaIndex {
  private readonly base: Uint8Array
  private readonly view: DataView
  private readonly shift: number
  /** Chains of block numbers plus one, earliest block first. */
  private readonly heads: Int32Array
  private readonly next: Int32Array
  private readonly hashes: Int32Array

  constructor(base: Uint8Array) {
    const blocks = Math.floor(base.length / BLOCK)
    this.base = base
    this.view = viewOf(base)
    this.shift = Math.clz32(blocks | 15)
    this.heads = new Int32Array(2 ** (32 - this.shift))
    this.next = new Int32Array(blocks + 1)
    this.hashes = new Int32Array(blocks + 1)
    for (let block = 1; block <= blocks; block++) this.hashes[block] = blockHash(base, (block - 1) * BLOCK)
    for (let block = blocks; block > 0; block--) {
      // Of a run of equal blocks the first gives the longest match.
      if (block > 1 && this.hashes[block] === this.hashes[block - 1]) continue
      const bucket = Math.imul(this.hashes[block], SPREAD) >>> this.shift
      this.next[block] = this.heads[bucket]
      this.heads[bucket] = block
    }
  }

  /** Probes a large target in a few places. False means that a useful delta is very unlikely. */
  resembles(target: Uint8Array): boolean {
    const step = Math.floor((target.length - 2 * BLOCK) / SAMPLES)
    if (step < 4 * BLOCK) return true
    let hits = 0
    for (let start = 0; start < SAMPLES * step; start += step) {
      let hash = blockHash(target, start)
      for (let at = start; at < start + BLOCK; at++) {
        let block = this.heads[Math.imul(hash, SPREAD) >>> this.shift]
        for (let tries = 0; block !== 0 && this.hashes[block] !== hash && tries < 4; tries++) block = this.next[block]
        if (block !== 0 && this.hashes[block] === hash) {
          hits++
          break
        }
        hash = (Math.imul(hash, MULTIPLIER) + target[at + BLOCK] - Math.imul(target[at], LEAVING)) | 0
      }
    }
    return hits >= SAMPLES / 6
  }

  /** A delta that makes `target`, or `undefined` if it would be longer than `maxSize`. */
  deltaTo(target: Uint8Array, maxSize: number): Uint8Array | undefined {
    const { base, view, heads, next, hashes, shift } = this
    const targetView = viewOf(target)
    const writer = new DeltaWriter()
    writer.size(base.length)
    writer.size(target.length)
    if (target.length === 0) writer.padSize()

    // Invariant: target[0..written) is in the delta, and `hash` is that of the block at `at`.
    const lastBlock = target.length - BLOCK
    let written = 0
    let hash = lastBlock >= 0 ? blockHash(target, 0) : 0
    for (let at = 0; at <= lastBlock; ) {
      let from = 0
      let length = 0
      let block = heads[Math.imul(hash, SPREAD) >>> shift]
      for (let tries = 0; block !== 0 && tries < MAX_CANDIDATES && length < GOOD_MATCH; tries++, block = next[block]) {
        if (hashes[block] !== hash) continue
        const start = (block - 1) * BLOCK
        const most = Math.min(base.length - start, target.length - at)
        let same = 0
        while (same + 4 <= most && view.getInt32(start + same, true) === targetView.getInt32(at + same, true)) same += 4
        while (same < most && base[start + same] === target[at + same]) same++
        if (same <= length) continue
        from = start
        length = same
      }
      if (length < BLOCK) {
        if (writer.length + at - written - BLOCK > maxSize) return undefined
        if (at < lastBlock)
          hash = (Math.imul(hash, MULTIPLIER) + target[at + BLOCK] - Math.imul(target[at], LEAVING)) | 0
        at++
        continue
      }
      let back = 0
      while (at - back > written && from - back > 0 && base[from - back - 1] === target[at - back - 1]) back++
      writer.insert(target, written, at - back)
      writer.copy(from - back, from + length)
      written = at += length
      if (at <= lastBlock) hash = blockHash(target, at)
    }
    writer.insert(target, written, target.length)
    return writer.length <= maxSize ? writer.bytes.subarray(0, writer.length) : undefined
  }
}

/**
 * A delta in git's format that turns `base` into `target`.
 *
 * @example
 * const delta = createDelta(oldContent, newContent)
 */
export function createDelta(base: Uint8Array, target: Uint8Array): Uint8Array {
  return new DeltaIndex(base).deltaTo(target, Number.POSITIVE_INFINITY) as Uint8Array
}
