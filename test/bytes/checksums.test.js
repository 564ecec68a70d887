import { createHash as nodeHash } from 'node:crypto'
import * as zlib from 'node:zlib'
import * as fc from 'fast-check'
import { expect, it } from 'vitest'
import { adler32, crc32 } from '../../src/bytes/checksums.ts'
import { createHash } from '../../src/bytes/hash.ts'
import { expectBytes, noise } from '../support/pack-bytes.js'

/** All 0xff is where Adler-32's sums are largest. */
const SAMPLES = [noise(20_000), Buffer.alloc(20_000, 0xff)]
const cuts = fc
  .array(fc.oneof(fc.nat(600), fc.nat(20_000)), { minLength: 3, maxLength: 3 })
  .map((at) => at.sort((a, b) => a - b))

it('continues CRC-32 and Adler-32 over any range as zlib does', async () => {
  const property = fc.property(fc.constantFrom(...SAMPLES), cuts, (bytes, [start, middle, end]) => {
    const range = bytes.subarray(start, end)
    expect(crc32(crc32(0, bytes, start, middle), bytes, middle, end)).toBe(zlib.crc32(range) | 0)
    expect(adler32(adler32(1, bytes, start, middle), bytes, middle, end)).toBe(
      zlib.deflateSync(range).subarray(-4).readInt32BE(),
    )
  })
  await fc.assert(property, { numRuns: 300 })
})

it.each(['sha1', 'sha256'])('hashes with %s in parts', async (algorithm) => {
  const [bytes] = SAMPLES
  const property = fc.property(cuts, ([start, middle, end]) => {
    const hash = createHash(algorithm)
    hash.update(bytes.subarray(start, middle))
    hash.update(bytes.subarray(middle, end))
    expectBytes(hash.digest(), nodeHash(algorithm).update(bytes.subarray(start, end)).digest())
  })
  await fc.assert(property)
})
