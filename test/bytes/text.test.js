import * as fc from 'fast-check'
import { expect, it } from 'vitest'
import { decodeText, encodeText, fromHex, hexValue, quote, toHex } from '../../src/bytes/text.ts'
import { expectBytes, noise } from '../support/pack-bytes.js'

/** The bytes at which UTF-8's rules change. */
const EDGES = [0, 0x7f, 0x80, 0x8f, 0x90, 0x9f, 0xa0, 0xbb, 0xbd, 0xbf, 0xc0, 0xc2, 0xe0, 0xed, 0xef, 0xf0, 0xf4, 0xf5]

it('gives any bytes back', async () => {
  const property = fc.property(fc.array(fc.constantFrom(...EDGES), { maxLength: 12 }), (values) => {
    expect([...encodeText(decodeText(Uint8Array.from(values)))]).toEqual(values)
  })
  await fc.assert(property, { numRuns: 5000 })
  expectBytes(encodeText(decodeText(noise(300_000))), noise(300_000))
})

it('reads valid UTF-8 as itself, also beside a stray byte', async () => {
  const texts = fc.oneof(fc.string({ unit: 'binary' }), fc.constantFrom('\ufeffmark', '\ufffd', '\u{10080}'))
  const property = fc.property(texts, (text) => {
    expect(decodeText(Buffer.from(text))).toBe(text)
    expect(decodeText(Buffer.concat([Buffer.from(text), Buffer.of(0xff)]))).toBe(`${text}\udcff`)
  })
  await fc.assert(property)
})

it('quotes untrusted text on one short line', () => {
  expect(quote('a\nb\x1b\udcff')).toBe("'a\\x0ab\\x1b\\xff'")
  expect(quote('abcdef', 3)).toBe("'abc…'")
})

it('writes hex in lower case and reads either', () => {
  const bytes = Buffer.from(Array.from({ length: 256 }, (_, n) => n))
  expect(toHex(bytes)).toBe(bytes.toString('hex'))
  expectBytes(fromHex(bytes.toString('hex').toUpperCase()), bytes)
  expect(`${bytes.filter((char) => hexValue(char) >= 0)}`).toBe('0123456789ABCDEFabcdef')
})
