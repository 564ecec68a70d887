import * as fc from 'fast-check'
import { beforeAll, expect, it } from 'vitest'
import { MiB } from '../../src/bytes/arrays.ts'
import { BLOCK_CACHE_SIZE, blockCached } from '../../src/store/block-cache.ts'
import { storedSource } from '../../src/store/files.ts'
import { memoryStore } from '../../src/store/memory.ts'
import { readRanges, SpanPlan } from '../../src/store/span-reader.ts'
import { expectBytes, gather, noise } from '../support/pack-bytes.js'
import { failAt, watchedStore } from '../support/pack-stores.js'

const bytes = noise(24 * MiB)
const inner = memoryStore()
const scattered = Array.from({ length: 24 }, (_, n) => [n * MiB, n * MiB + 10])

beforeAll(() => inner.put('key', bytes))

async function read(ranges, store = watchedStore(inner)) {
  const places = [0]
  for (const [start, end] of ranges) places.push(places.at(-1) + end - start)
  const target = new Uint8Array(places.at(-1))
  const range = { start: (n) => ranges[n][0], end: (n) => ranges[n][1], place: (n) => places[n] }
  await readRanges(storedSource(store, 'key'), ranges.length, range, target)
  expectBytes(target, Buffer.concat(ranges.map(([start, end]) => bytes.subarray(start, end))))
  expect(store.openBodies).toBe(0)
  return store
}

it('reads any ranges in at most twelve calls', async () => {
  const steps = fc.array(fc.tuple(fc.constantFrom(0, 1, 262_143, 600_000, 700_000), fc.constantFrom(1, 42, 262_144)), {
    maxLength: 25,
    size: 'max',
  })
  const property = fc.asyncProperty(steps, async (gapsAndLengths) => {
    const ranges = []
    for (const [gap, length] of gapsAndLengths) {
      const start = (ranges.at(-1)?.[1] ?? 0) + gap
      ranges.push([start, start + length])
    }
    expect((await read(ranges)).calls.length).toBeLessThanOrEqual(12)
  })
  await fc.assert(property, { numRuns: 40 })
  expect((await read(scattered)).calls).toHaveLength(12)
})

it('reads through short gaps and skips long ones', async () => {
  const store = await read([0, 1000, 20 * MiB].map((start) => [start, start + 10]))
  expect([store.calls.length, store.bytesRead]).toEqual([2, 1020])
})

it('opens at most six bodies ahead, and closes those that were never needed', async () => {
  const store = watchedStore(inner)
  const plan = new SpanPlan()
  for (const [start, end] of scattered.slice(0, 10)) plan.add(start, end)
  const reader = plan.open(storedSource(store, 'key'))
  await reader.seek(0)
  expect(store.calls).toHaveLength(6)
  await reader.close()
  expect(store.openBodies).toBe(0)
})

it('reports the failure of a call that was made ahead', async () => {
  const store = watchedStore(inner)
  const fault = failAt(store, 3)
  await expect(read(scattered, store)).rejects.toBe(fault)
  expect(store.openBodies).toBe(0)
})

it('serves short reads from a bounded cache of blocks', async () => {
  const store = watchedStore(inner)
  const source = blockCached(storedSource(store, 'key'), bytes.length)
  const check = async (start) =>
    expectBytes(await gather(source.read(start, start + 200)), bytes.subarray(start, start + 200))
  for (const start of [131_000, 5, 140_000]) await check(start)
  expect(store.calls).toHaveLength(2)
  for (let start = MiB; start < MiB + BLOCK_CACHE_SIZE; start += 100_000) await check(start)
  store.forget()
  await check(5)
  expect(store.calls).toHaveLength(1)
})
