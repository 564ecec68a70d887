import { expect, it } from 'vitest'
import { MemoryBudget } from '../../src/bytes/budget.ts'
import { loadFile, storedSource } from '../../src/store/files.ts'
import { memoryStore } from '../../src/store/memory.ts'
import { expectBytes, gather, noise, refusal } from '../support/pack-bytes.js'
import { watchedStore } from '../support/pack-stores.js'

const bytes = noise(1000)
const reset = new Error('connection reset')

/** Each body gives the next of `lengths` bytes, then fails with `fault` or just ends. */
function breakingStore(lengths, fault) {
  const offsets = []
  async function* body(offset, length) {
    yield bytes.subarray(offset, offset + Math.min(length, lengths.shift() ?? length))
    if (fault) throw fault
  }
  async function get(_, { offset, length } = { offset: 0, length: bytes.length }) {
    offsets.push(offset)
    return { size: bytes.length, body: ReadableStream.from(body(offset, length)) }
  }
  return { get, offsets }
}

it.each([reset, undefined])('opens a body again where it broke off (%s), as long as it gets further', async (fault) => {
  const store = breakingStore([100, 0, 100, 0, 100], fault)
  expectBytes(await gather(storedSource(store, 'key').read(50, 900)), bytes.subarray(50, 900))
  expect(store.offsets).toEqual([50, 150, 150, 250, 250, 350])
})

it('gives up on a body that gets no further', async () => {
  const error = await refusal(gather(storedSource(breakingStore([10, 0, 0], reset), 'key').read(0, 900)))
  expect(error).toMatchObject({ code: 'store', data: { key: 'key', offset: 10 }, cause: reset })
})

it.each([reset, undefined])('loads a whole file whose body breaks off (%s)', async (fault) => {
  const store = breakingStore([100, 200], fault)
  const budget = new MemoryBudget(1000)
  expectBytes(await loadFile(await store.get('key'), budget.lease(), storedSource(store, 'key')), bytes)
  expect([store.offsets, budget.used]).toEqual([[0, 100, 300], 1000])
})

it('names a file that is missing', async () => {
  const error = await refusal(gather(storedSource(memoryStore(), 'key').read(0, 1)))
  expect(error).toMatchObject({ code: 'not-found', data: { key: 'key' } })
})

it('does not read a file that the budget has no room for', async () => {
  const store = watchedStore()
  await store.put('key', bytes)
  const loading = loadFile(await store.get('key'), new MemoryBudget(999).lease(), storedSource(store, 'key'))
  expect((await refusal(loading)).code).toBe('limit-exceeded')
  expect([store.bytesRead, store.openBodies]).toEqual([0, 0])
})
