import { constants, deflateSync, inflateSync } from 'node:zlib'
import * as fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { KiB } from '../../src/bytes/arrays.ts'
import { ByteReader } from '../../src/bytes/byte-reader.ts'
import { INPUT_SLACK, Inflater } from '../../src/bytes/inflater.ts'
import { deflate, deflateBound, deflateChunks, inflateChunks, inflateInto, tryInflate } from '../../src/bytes/zlib.ts'
import { mutated } from '../fuzz/mutate.js'
import { chunked, dice, expectBytes, gather, noise, outcome, prose, refusal } from '../support/pack-bytes.js'

const STRATEGIES = ['Z_DEFAULT_STRATEGY', 'Z_FILTERED', 'Z_HUFFMAN_ONLY', 'Z_RLE', 'Z_FIXED']
const AFTER = Buffer.from('the next entry')

/** Each byte value is half as common as the one before, which gives codes of all lengths up to 15. */
function skewed(size, seed) {
  const roll = dice(seed)
  return Buffer.from(Array.from({ length: size }, () => Math.clz32(roll(2 ** 32))))
}

const KINDS = [
  noise,
  prose,
  skewed,
  (size) => Buffer.alloc(size, 7),
  (size, seed) => Buffer.alloc(size, noise(1 + seed, seed)),
]
const contents = (max) =>
  fc.tuple(fc.constantFrom(...KINDS), fc.nat(max), fc.nat(40_000)).map(([make, size, seed]) => make(size, seed))
const settings = fc.record({
  level: fc.integer({ min: 0, max: 9 }),
  strategy: fc.constantFrom(...STRATEGIES.map((name) => constants[name])),
  memLevel: fc.integer({ min: 1, max: 9 }),
  windowBits: fc.integer({ min: 9, max: 15 }),
})

/** What lies past the end of the input is not zeros, and must not matter. */
const padded = (bytes) => Buffer.concat([bytes, noise(INPUT_SLACK, bytes.length)])

function inflateOnce(input, size) {
  const output = new Uint8Array(size)
  return { output, end: tryInflate(padded(input), 0, input.length, output, size) }
}

const inflateStream = (input, size, sizes) => gather(inflateChunks(new ByteReader(chunked(input, sizes)), size))

describe('inflating', () => {
  it.each(STRATEGIES)('reads every level of %s and stops on the last byte', async (name) => {
    const content = Buffer.concat(KINDS.map((make) => make(20 * KiB, 300)))
    for (let level = 0; level <= 9; level++) {
      const data = deflateSync(content, { level, strategy: constants[name] })
      const { output, end } = inflateOnce(Buffer.concat([data, AFTER]), content.length)
      expectBytes(output, content)
      expect(end).toBe(data.length)
      expectBytes(await inflateStream(data, content.length), content)
    }
  })

  it('gives the same bytes for any chunking, and leaves the reader on what follows', async () => {
    const chunkings = fc.array(fc.integer({ min: 1, max: 300 }), { minLength: 1 })
    const property = fc.asyncProperty(contents(20 * KiB), settings, chunkings, async (content, options, sizes) => {
      const reader = new ByteReader(chunked(Buffer.concat([deflateSync(content, options), AFTER]), sizes))
      expectBytes(await gather(inflateChunks(reader, content.length)), content)
      expectBytes(await gather(reader.rest()), AFTER)
    })
    await fc.assert(property)
  })

  it('keeps enough history when the output is longer than its window', async () => {
    const content = Buffer.concat([Buffer.alloc(700 * KiB, noise(32_500)), prose(400 * KiB)])
    for (const level of [0, 9])
      expectBytes(await inflateStream(deflateSync(content, { level }), content.length), content)
  })

  it('resumes wherever input or output ran out', async () => {
    const property = fc.property(contents(4 * KiB), settings, fc.nat(), (content, options, seed) => {
      const data = deflateSync(content, options)
      const input = padded(data)
      const output = new Uint8Array(content.length)
      const inflater = new Inflater()
      const roll = dice(seed)
      for (let end = 0, room = 0, status; status !== 'done'; ) {
        if (status === 'needs-input') end = Math.min(data.length, end + 1 + roll(3))
        if (status === 'needs-output') room = Math.min(content.length, room + 1 + roll(20))
        status = inflater.run(input, inflater.inputAt, end, output, inflater.outputAt, room)
        if (inflater.outputAt > room || inflater.inputAt > end) expect.fail('it went past a bound')
      }
      expectBytes(output, content)
      expect(inflater.inputAt).toBe(data.length)
    })
    await fc.assert(property)
  })

  it.each([0, 1, 9])('reports a stream of level %i that is cut anywhere', async (level) => {
    const content = prose(level === 0 ? 300 : 4 * KiB)
    const data = deflateSync(content, { level })
    for (let length = 0; length < data.length; length++) {
      expect(inflateOnce(data.subarray(0, length), content.length).end).toBe(-1)
    }
    const cut = data.subarray(0, -1)
    expect((await refusal(inflateStream(cut, content.length))).code).toBe('bad-zlib')
    const output = new Uint8Array(content.length)
    expect((await refusal(() => inflateInto(padded(cut), 0, cut.length, output, output.length))).code).toBe('bad-zlib')
  })

  it.each([1, 100, 5000, 400_000])('refuses %i bytes under a header that says otherwise', async (size) => {
    const data = deflateSync(prose(size))
    for (const claimed of [0, size - 1, size + 1]) {
      expect((await refusal(() => inflateOnce(data, claimed))).message).toMatch(`says ${claimed} bytes`)
      expect((await refusal(inflateStream(data, claimed))).message).toMatch(`says ${claimed} bytes`)
    }
  })

  it('takes a corrupt stream only if zlib does', async () => {
    const roll = dice('corrupt')
    const reasons = new Set()
    for (let n = 0; n < 3000; n++) {
      const content = KINDS[n % KINDS.length](1 + roll(n % 10 ? 300 : 5000), n % 50)
      const data = mutated(deflateSync(content, { level: roll(10), strategy: roll(5) }), roll)
      let expected
      try {
        expected = inflateSync(data)
      } catch {}
      const { value, error } = await outcome(() => inflateOnce(data, (expected ?? content).length))
      if (expected) expectBytes(value.output, expected)
      else expect(error?.code ?? value.end).toBeOneOf(['bad-zlib', -1])
      reasons.add(error?.message.match(/\((.*)\)/)?.[1])
    }
    const reached = ['bad header', 'bad block type', 'bad code lengths', 'bad distance', 'wrong checksum']
    expect([...reasons]).toEqual(expect.arrayContaining(reached))
  })

  it('refuses a stream that needs a preset dictionary', async () => {
    const data = deflateSync('abc', { dictionary: Buffer.from('abc') })
    expect((await refusal(() => inflateOnce(data, 3))).message).toMatch('bad header')
  })
})

describe('deflating', () => {
  it('writes what zlib reads, within the bound', async () => {
    const property = fc.property(contents(100 * KiB), (content) => {
      const data = deflate(content)
      expectBytes(inflateSync(data), content)
      expect(data.length).toBeLessThanOrEqual(deflateBound(content.length))
    })
    await fc.assert(property, { numRuns: 40 })
  })

  it('streams from a source that reuses its buffer', async () => {
    async function* reused(content, size) {
      const buffer = new Uint8Array(size)
      for (let at = 0; at < content.length; at += size) yield buffer.subarray(0, content.copy(buffer, 0, at))
    }
    const property = fc.asyncProperty(
      contents(500 * KiB),
      fc.integer({ min: 500, max: 300_000 }),
      async (content, size) => {
        const data = Buffer.concat(await Array.fromAsync(deflateChunks(reused(content, size))))
        expectBytes(inflateSync(data), content)
        expect(data.length).toBeLessThanOrEqual(deflateBound(content.length))
      },
    )
    await fc.assert(property, { numRuns: 25 })
  })
})
