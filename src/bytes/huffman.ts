/** Codes up to this long are decoded by one table lookup. Longer ones are rare, and found bit by bit. */
const TABLE_BITS = 10
const MAX_CODE_BITS = 15

const REVERSED = /* @__PURE__ */ Uint16Array.from({ length: 1 << TABLE_BITS }, (_, code) => {
  let reversed = 0
  for (let bit = 0; bit < TABLE_BITS; bit++) reversed |= ((code >> bit) & 1) << (TABLE_BITS - 1 - bit)
  return reversed
})

const nextSlot = /* @__PURE__ */ new Uint16Array(MAX_CODE_BITS + 2)

/** A canonical Huffman code of RFC 1951. A decoded entry is `symbol << 4 | bits used`; 0 means no such code. */
export class HuffmanCode {
  /** Indexed by the next input bits `& mask`. 0 sends the reader to `decodeLong`. */
  readonly table = new Uint16Array(1 << TABLE_BITS)
  mask = 0
  private readonly counts = new Uint16Array(MAX_CODE_BITS + 1)
  private readonly symbols = new Uint16Array(288)

  /** Builds the code from `count` code lengths at `start`. False for a set of lengths that zlib refuses. */
  build(lengths: Uint8Array, start: number, count: number, mustBeComplete: boolean): boolean {
    const { counts, symbols, table } = this
    for (let bits = 0; bits <= MAX_CODE_BITS; bits++) counts[bits] = 0
    for (let n = 0; n < count; n++) counts[lengths[start + n]]++

    let unused = 1
    let longest = 0
    nextSlot[1] = 0
    for (let bits = 1; bits <= MAX_CODE_BITS; bits++) {
      unused = 2 * unused - counts[bits]
      if (unused < 0) return false
      if (counts[bits] > 0) longest = bits
      nextSlot[bits + 1] = nextSlot[bits] + counts[bits]
    }
    if (unused > 0 && (mustBeComplete || longest > 1)) return false
    for (let n = 0; n < count; n++) {
      const bits = lengths[start + n]
      if (bits > 0) symbols[nextSlot[bits]++] = n
    }

    const tableBits = Math.max(1, Math.min(longest, TABLE_BITS))
    const size = 1 << tableBits
    this.mask = size - 1
    if (unused > 0 || longest > tableBits) table.fill(0, 0, size)
    for (let bits = 1, code = 0, slot = 0; bits <= tableBits; bits++, code <<= 1) {
      for (let left = counts[bits]; left > 0; left--, code++) {
        const entry = (symbols[slot++] << 4) | bits
        for (let at = REVERSED[code << (TABLE_BITS - bits)]; at < size; at += 1 << bits) table[at] = entry
      }
    }
    return true
  }

  decodeLong(input: number): number {
    for (let bits = 1, code = 0, first = 0, slot = 0; bits <= MAX_CODE_BITS; bits++) {
      code |= (input >> (bits - 1)) & 1
      const count = this.counts[bits]
      if (code - first < count) return (this.symbols[slot + code - first] << 4) | bits
      slot += count
      first = (first + count) << 1
      code <<= 1
    }
    return 0
  }
}
