import * as fc from 'fast-check'
import { expect, it } from 'vitest'
import { GiB, MiB } from '../../src/bytes/arrays.ts'
import { ByteReader } from '../../src/bytes/byte-reader.ts'
import { INPUT_SLACK } from '../../src/bytes/inflater.ts'
import { chunked, expectBytes, gather, noise } from '../support/pack-bytes.js'

it('hides chunk boundaries, knows its position and hands over the rest', async () => {
  const bytes = noise(5000)
  const sizes = fc.array(fc.integer({ min: 1, max: 900 }), { minLength: 1 })
  const property = fc.asyncProperty(sizes, fc.array(fc.nat(1500)), async (chunkSizes, counts) => {
    const reader = new ByteReader(chunked(bytes, chunkSizes))
    let at = 0
    for (const count of counts) {
      const isThere = at + count <= bytes.length
      expect(await reader.fill(count)).toBe(isThere)
      expect(reader.buffer.length - reader.end).toBeGreaterThanOrEqual(INPUT_SLACK)
      if (!isThere) continue
      expectBytes(reader.take(count), bytes.subarray(at, at + count))
      at += count
      expect(reader.position).toBe(at)
    }
    expectBytes(await gather(reader.rest()), bytes.subarray(at))
    expect(reader.position).toBe(bytes.length)
  })
  await fc.assert(property)
})

it('grows with the data that came, not with what was asked for', async () => {
  const reader = new ByteReader(chunked(noise(100)))
  expect(await reader.fill(3 * GiB)).toBe(false)
  expect(reader.buffer.length).toBeLessThan(1000)
})

it('takes a huge chunk a piece at a time', async () => {
  const reader = new ByteReader(chunked(noise(8 * MiB), [8 * MiB]))
  while (await reader.fill(1000)) reader.take(1000)
  expect(reader.position + reader.available).toBe(8 * MiB)
  expect(reader.buffer.length).toBeLessThan(MiB)
})

it('goes on after a loop over the rest was left, until it is closed', async () => {
  const reader = new ByteReader(chunked(Buffer.from('abcdefgh'), [2]))
  for await (const _ of reader.rest()) break
  await reader.fill(2)
  expect(`${Buffer.from(reader.take(2))}`).toBe('cd')
  await reader.close()
  expect(await reader.fill(1)).toBe(false)
})
