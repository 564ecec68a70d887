import { afterAll, expect, test } from 'vitest'
import { kvCache } from '../../src/store/index.ts'
import { expectBytes, gather, noise } from '../support/pack-bytes.js'
import { fileOf, keysOf, watchedStore } from '../support/pack-stores.js'
import { startWorker } from '../support/worker.js'

const worker = await startWorker()
const kv = await worker.miniflare().getKVNamespace('CACHE')
afterAll(() => worker.close())

/** Stores a file, reads it twice through the cache, and says how often the store behind was read. */
async function readsOf(key, size, namespace = kv) {
  const behind = watchedStore()
  const store = kvCache(behind, namespace)
  await store.put(key, noise(size))
  for (let n = 0; n < 2; n++) expectBytes(await fileOf(store, key), noise(size))
  return behind.calls.filter((call) => call.startsWith('get')).length
}

test.each([
  ['a.idx', 1000, 1],
  ['a.links', 256 * 1024, 1],
  ['large.idx', 256 * 1024 + 1, 2],
  ['a.pack', 1000, 2],
])('%s of %i bytes is read from the store %i times', async (key, size, reads) => {
  expect(await readsOf(key, size)).toBe(reads)
})

test('an entry expires', async () => {
  await readsOf('expiring.idx', 10)
  const { keys } = await kv.list({ prefix: 'expiring' })
  expect(Math.round((keys[0].expiration - Date.now() / 1000) / 3600)).toBe(24)
})

test('a range is not answered with the cached whole', async () => {
  const store = kvCache(watchedStore(), kv)
  await store.put('range.idx', noise(100))
  await fileOf(store, 'range.idx')
  const { size, body } = await store.get('range.idx', { offset: 10, length: 5 })
  expect(size).toBe(100)
  expectBytes(await gather(body), noise(100).subarray(10, 15))
})

test('a miss is not remembered, and uploads, lists and deletes reach the store', async () => {
  const store = kvCache(watchedStore(), kv)
  expect(await store.get('late.idx')).toBeUndefined()
  const upload = await store.upload('late.idx')
  await upload.write(noise(10))
  await upload.complete()
  expectBytes(await fileOf(store, 'late.idx'), noise(10))
  expect(await keysOf(store)).toEqual(['late.idx'])
  await store.delete(['late.idx'])
  expect(await keysOf(store)).toEqual([])
})

test('the store answers when KV fails, or refuses a key as too long', async () => {
  const fail = () => Promise.reject(new Error('KV is down'))
  expect(await readsOf('down.idx', 10, { get: fail, put: fail })).toBe(2)
  expect(await readsOf(`${'k'.repeat(600)}.idx`, 10)).toBe(2)
})
