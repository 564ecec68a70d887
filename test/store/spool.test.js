import { expect, it } from 'vitest'
import { MemoryBudget } from '../../src/bytes/budget.ts'
import { Scratch } from '../../src/store/scratch.ts'
import { Spool } from '../../src/store/spool.ts'
import { PART_SIZE } from '../../src/store/store.ts'
import { chunked, expectBytes, gather, noise } from '../support/pack-bytes.js'
import { failAt, fileOf, keysOf, watchedStore } from '../support/pack-stores.js'

const bytes = noise(3 * PART_SIZE + 1)

function open() {
  const store = watchedStore()
  const budget = new MemoryBudget(2 * PART_SIZE)
  return { store, budget, spool: new Spool(store, 'key', budget.lease()) }
}

async function fill(spool, size) {
  for await (const chunk of chunked(bytes.subarray(0, size), [1, 70_000, 3_000_000])) await spool.write(chunk)
  await spool.seal()
}

it.each([
  [0, ['put']],
  [PART_SIZE, ['put']],
  [PART_SIZE + 1, ['upload', 'part', 'part', 'complete']],
  [3 * PART_SIZE, ['upload', 'part', 'part', 'part', 'complete']],
])('stores %i bytes in the memory of two parts, by %j', async (size, verbs) => {
  const { store, budget, spool } = open()
  // A part that is slow to leave must not be overwritten by the next.
  store.onCall = () => new Promise(setImmediate)
  await fill(spool, size)
  await spool.persist()
  await spool.persist()
  expect(store.calls).toEqual(verbs.map((verb) => `${verb} key`))
  expect(budget.used).toBe(0)
  expectBytes(await fileOf(store, 'key'), bytes.subarray(0, size))
  expectBytes(await gather(spool.read(size >> 1, size)), bytes.subarray(size >> 1, size))
})

it('makes no store call for a small file that is read and discarded', async () => {
  const { store, budget, spool } = open()
  await fill(spool, 1000)
  expectBytes(await gather(spool.read(10, 900)), bytes.subarray(10, 900))
  expect(budget.used).toBeLessThanOrEqual(2000)
  await spool.discard()
  expect([store.calls, budget.used]).toEqual([[], 0])
})

it.each([0, 1, 2, 3, 4, 5])('reports a failure of call %i, and discards what there is', async (n) => {
  const { store, budget, spool } = open()
  const fault = failAt(store, n, n === 5 ? 'onDone' : 'onCall')
  await expect(fill(spool, bytes.length)).rejects.toBe(fault)
  await spool.discard()
  expect([await keysOf(store), store.openUploads, budget.used]).toEqual([[], 0, 0])
})

it('gives its memory back even if the store cannot clean up', async () => {
  const { store, budget, spool } = open()
  await spool.write(bytes)
  store.onCall = () => Promise.reject(new Error('down'))
  await expect(spool.persist()).rejects.toThrow('down')
  await spool.discard()
  expect(budget.used).toBe(0)
})

it('leaves nothing in scratch storage when the source fails', async () => {
  const { store, budget } = open()
  function* failing() {
    yield bytes
    throw new Error('no more')
  }
  await expect(new Scratch(store, 'r/').keep(failing(), budget.lease())).rejects.toThrow('no more')
  expect(store.calls[0]).toMatch(/^upload r\/tmp-/)
  expect([await keysOf(store), store.openUploads, budget.used]).toEqual([[], 0, 0])
})
