import { copyBytes, NO_BYTES, viewOf } from './arrays.ts'
import { adler32 } from './checksums.ts'
import { PackwrightError } from './errors.ts'
import { HuffmanCode } from './huffman.ts'

/** The inflater reads whole words, so its input array must go on for this many bytes past the end of the data. */
export const INPUT_SLACK = 16

/** How far back a match may reach: a caller that empties the output must keep this much of it. */
export const HISTORY = 32768

export type InflateStatus = 'done' | 'needs-input' | 'needs-output'

const ZLIB_HEADER = 0
const BLOCK_HEADER = 1
const STORED = 2
const CODED = 3
const TRAILER = 4

const END_OF_BLOCK = 256
const LENGTH_SYMBOLS = 286
const DISTANCE_SYMBOLS = 30
const CODE_LENGTH_ORDER = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15]

const codeLengths = /* @__PURE__ */ new Uint8Array(320)
let fixedCodes: [HuffmanCode, HuffmanCode] | undefined

function makeFixedCodes(): [HuffmanCode, HuffmanCode] {
  const lengths = new Uint8Array(320).fill(8).fill(9, 144, 256).fill(7, 256, 280).fill(5, 288)
  const codes: [HuffmanCode, HuffmanCode] = [new HuffmanCode(), new HuffmanCode()]
  codes[0].build(lengths, 0, 288, true)
  codes[1].build(lengths, 288, 32, true)
  return codes
}

function corrupt(reason: string): PackwrightError {
  return new PackwrightError('bad-zlib', `corrupt zlib data (${reason})`)
}

/**
 * A resumable zlib decoder that writes into the caller's buffer and stops on the exact last byte of the stream,
 * which is the only way to find where a pack entry ends.
 *
 * Invariant: `bit` and `outputAt` move only past whole symbols and whole block headers. A step that runs out of
 * input or output is dropped and repeated on the next call, so there is no other state to save.
 */
export class Inflater {
  /** After `run`: the first input byte that is still needed, or the first one past the stream. */
  inputAt = 0
  /** After `run`: the end of the output. */
  outputAt = 0

  private input = NO_BYTES
  private view = viewOf(NO_BYTES)
  private bit = 0
  private mode = ZLIB_HEADER
  private isLastBlock = false
  private storedLeft = 0
  private adler = 1
  private readonly ownLiterals = new HuffmanCode()
  private readonly ownDistances = new HuffmanCode()
  private literals = this.ownLiterals
  private distances = this.ownDistances

  /** Prepares for a new stream. */
  reset(): void {
    this.mode = ZLIB_HEADER
    this.bit = 0
    this.adler = 1
  }

  /** Lets go of the input array, which may be large. */
  forget(): void {
    this.input = NO_BYTES
    this.view = viewOf(NO_BYTES)
  }

  /** Decodes `input[start..end)` to `output[outputAt..outputEnd)`. Matches may reach back as far as `output[0]`. */
  run(
    input: Uint8Array,
    start: number,
    end: number,
    output: Uint8Array,
    outputAt: number,
    outputEnd: number,
  ): InflateStatus {
    if (input !== this.input) {
      this.input = input
      this.view = viewOf(input)
    }
    this.bit = start * 8 + (this.bit & 7)
    this.outputAt = outputAt
    let status: InflateStatus | undefined
    while (status === undefined && this.mode !== TRAILER) {
      if (this.mode === CODED) status = this.decodeSymbols(end * 8, output, outputEnd)
      else if (this.mode === BLOCK_HEADER) status = this.readBlockHeader(end * 8)
      else if (this.mode === STORED) status = this.copyStored(end, output, outputEnd)
      else status = this.readZlibHeader(end)
    }
    this.adler = adler32(this.adler, output, outputAt, this.outputAt)
    status ??= this.readTrailer(end)
    this.inputAt = this.bit >>> 3
    return status
  }

  private readZlibHeader(end: number): InflateStatus | undefined {
    const at = this.bit >>> 3
    if (at + 2 > end) return 'needs-input'
    const header = this.view.getUint16(at)
    const isDeflate = (header & 0x0f00) === 0x0800 && header < 0x8000
    const needsDictionary = (header & 0x20) !== 0
    if (!isDeflate || needsDictionary || header % 31 !== 0) throw corrupt('bad header')
    this.bit += 16
    this.mode = BLOCK_HEADER
    return undefined
  }

  private readTrailer(end: number): InflateStatus {
    const at = (this.bit + 7) >>> 3
    if (at + 4 > end) return 'needs-input'
    if (this.view.getInt32(at) !== this.adler) throw corrupt('wrong checksum')
    this.bit = (at + 4) * 8
    return 'done'
  }

  private readBlockHeader(endBit: number): InflateStatus | undefined {
    if (this.bit + 3 > endBit) return 'needs-input'
    const header = this.view.getInt32(this.bit >>> 3, true) >>> (this.bit & 7)
    this.isLastBlock = (header & 1) === 1
    const kind = (header >>> 1) & 3
    if (kind === 2) return this.readCodes(endBit)
    if (kind === 3) throw corrupt('bad block type')
    if (kind === 1) {
      fixedCodes ??= makeFixedCodes()
      this.literals = fixedCodes[0]
      this.distances = fixedCodes[1]
      this.bit += 3
      this.mode = CODED
      return undefined
    }
    const at = (this.bit + 10) >>> 3
    if ((at + 4) * 8 > endBit) return 'needs-input'
    this.storedLeft = this.view.getUint16(at, true)
    if ((this.storedLeft ^ this.view.getUint16(at + 2, true)) !== 0xffff) throw corrupt('bad stored block length')
    this.bit = (at + 4) * 8
    this.mode = STORED
    return undefined
  }

  /** Reads the header of a block that brings its own codes. */
  private readCodes(endBit: number): InflateStatus | undefined {
    const { view, ownLiterals, ownDistances } = this
    let bit = this.bit + 3
    const sizes = view.getInt32(bit >>> 3, true) >>> (bit & 7)
    const literalCount = (sizes & 31) + 257
    const total = literalCount + ((sizes >>> 5) & 31) + 1
    const lengthCodeCount = ((sizes >>> 10) & 15) + 4
    bit += 14
    if (bit + 3 * lengthCodeCount > endBit) return 'needs-input'
    if (literalCount > LENGTH_SYMBOLS || total - literalCount > DISTANCE_SYMBOLS) throw corrupt('too many codes')
    for (let n = 0; n < CODE_LENGTH_ORDER.length; n++) {
      codeLengths[CODE_LENGTH_ORDER[n]] = n < lengthCodeCount ? (view.getInt32(bit >>> 3, true) >>> (bit & 7)) & 7 : 0
      if (n < lengthCodeCount) bit += 3
    }
    // The distance code's table is free until the lengths have been read.
    if (!ownDistances.build(codeLengths, 0, CODE_LENGTH_ORDER.length, true)) throw corrupt('bad code lengths')
    const { table, mask } = ownDistances

    for (let n = 0; n < total; ) {
      const bits = view.getInt32(bit >>> 3, true) >>> (bit & 7)
      const entry = table[bits & mask]
      const symbol = entry >>> 4
      const extraBits = symbol < 16 ? 0 : symbol === 18 ? 7 : symbol - 14
      bit += (entry & 15) + extraBits
      if (bit > endBit) return 'needs-input'
      if (symbol < 16) {
        codeLengths[n++] = symbol
        continue
      }
      const stop = n + (symbol === 18 ? 11 : 3) + ((bits >>> (entry & 15)) & ((1 << extraBits) - 1))
      if (stop > total || (symbol === 16 && n === 0)) throw corrupt('bad code length repeat')
      const repeated = symbol === 16 ? codeLengths[n - 1] : 0
      while (n < stop) codeLengths[n++] = repeated
    }

    const isValid =
      codeLengths[END_OF_BLOCK] !== 0 &&
      ownLiterals.build(codeLengths, 0, literalCount, false) &&
      ownDistances.build(codeLengths, literalCount, total - literalCount, false)
    if (!isValid) throw corrupt('bad code lengths')
    this.literals = ownLiterals
    this.distances = ownDistances
    this.bit = bit
    this.mode = CODED
    return undefined
  }

  private copyStored(end: number, output: Uint8Array, outputEnd: number): InflateStatus | undefined {
    const at = this.bit >>> 3
    const length = Math.min(this.storedLeft, end - at, outputEnd - this.outputAt)
    copyBytes(this.input, at, length, output, this.outputAt)
    this.bit += 8 * length
    this.outputAt += length
    this.storedLeft -= length
    if (this.storedLeft > 0) return this.outputAt === outputEnd ? 'needs-output' : 'needs-input'
    this.mode = this.isLastBlock ? TRAILER : BLOCK_HEADER
    return undefined
  }

  private decodeSymbols(endBit: number, output: Uint8Array, outputEnd: number): InflateStatus | undefined {
    const { view, literals, distances } = this
    const { table: literalTable, mask: literalMask } = literals
    const { table: distanceTable, mask: distanceMask } = distances
    let bit = this.bit
    let at = this.outputAt
    let status: InflateStatus | undefined

    for (;;) {
      let bits = view.getInt32(bit >>> 3, true) >>> (bit & 7)
      let entry = literalTable[bits & literalMask] || literals.decodeLong(bits)
      let next = bit + (entry & 15)
      let symbol = entry >>> 4
      if (symbol < END_OF_BLOCK && entry !== 0 && next <= endBit && at < outputEnd) {
        output[at++] = symbol
        bit = next
        continue
      }
      if (next > endBit || (entry === 0 && bit >= endBit)) {
        status = 'needs-input'
        break
      }
      if (entry === 0 || symbol >= LENGTH_SYMBOLS) throw corrupt('bad length code')
      if (symbol < END_OF_BLOCK) {
        status = 'needs-output'
        break
      }
      if (symbol === END_OF_BLOCK) {
        bit = next
        this.mode = this.isLastBlock ? TRAILER : BLOCK_HEADER
        break
      }

      // Lengths come in groups of four and distances in pairs, each group with one more extra bit.
      let length = symbol === 285 ? 258 : symbol - 254
      if (symbol > 264 && symbol < 285) {
        const extraBits = (symbol - 261) >>> 2
        length = 3 + ((4 + ((symbol - 261) & 3)) << extraBits) + ((bits >>> (entry & 15)) & ((1 << extraBits) - 1))
        next += extraBits
      }
      bits = view.getInt32(next >>> 3, true) >>> (next & 7)
      entry = distanceTable[bits & distanceMask] || distances.decodeLong(bits)
      symbol = entry >>> 4
      next += entry & 15 || 1
      let distance = symbol + 1
      if (symbol > 3) {
        const extraBits = (symbol - 2) >>> 1
        bits = view.getInt32(next >>> 3, true) >>> (next & 7)
        distance = 1 + ((2 + (symbol & 1)) << extraBits) + (bits & ((1 << extraBits) - 1))
        next += extraBits
      }
      if (next > endBit) {
        status = 'needs-input'
        break
      }
      if (entry === 0 || symbol >= DISTANCE_SYMBOLS || distance > at) throw corrupt('bad distance')
      const stop = at + length
      if (stop > outputEnd) {
        status = 'needs-output'
        break
      }
      if (length > 48 && distance >= length) output.copyWithin(at, at - distance, stop - distance)
      else if (length > 48 && distance === 1) output.fill(output[at - 1], at, stop)
      else for (; at < stop; at++) output[at] = output[at - distance]
      at = stop
      bit = next
    }
    this.bit = bit
    this.outputAt = at
    return status
  }
}
