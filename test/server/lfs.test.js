import { createHash, randomBytes } from 'node:crypto'
import { request as httpRequest } from 'node:http'
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest'
import { MemoryBudget } from '../../src/index.ts'
import { memoryStore } from '../../src/store/index.ts'
import { ADMIN_TOKEN } from '../support/client.js'
import { startNodeServer } from '../support/node-server.js'
import { failAt, keysOf, watchedStore } from '../support/pack-stores.js'
import { startWorker } from '../support/worker.js'

const MiB = 2 ** 20
const LFS_JSON = 'application/vnd.git-lfs+json'
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex')
const pointerOf = (bytes) => ({ oid: sha256(bytes), size: bytes.length })
const hashOfBody = async (response) => sha256(await response.bytes())

let repositories = 0

/** The LFS routes of a repository that does not exist yet. */
function lfsOf(server) {
  const name = `lfs/r${repositories++}`
  const base = `/${name}.git/info/lfs`
  const pathOf = ({ oid, size }) => `${base}/objects/${oid}?size=${size}`
  const post = (path, json, options) =>
    server.request('POST', `${base}/${path}`, { json, headers: { 'content-type': LFS_JSON }, ...options })
  return {
    name,
    base,
    pathOf,
    post,
    batch: async (operation, objects) => (await (await post('objects/batch', { operation, objects })).json()).objects,
    put: (body, pointer = pointerOf(body), options = {}) =>
      server.request('PUT', pathOf(pointer), { body, ...options }),
    get: (pointer, options) => server.request('GET', pathOf(pointer), options),
  }
}

describe('in workerd', () => {
  let worker
  beforeAll(async () => {
    worker = await startWorker()
  })
  afterAll(() => worker.close())

  it.each([1, 5 * MiB, 5 * MiB + 1, 11 * MiB])('takes and serves a file of %i bytes by its actions', async (size) => {
    const lfs = lfsOf(worker)
    const bytes = randomBytes(size)
    const pointer = pointerOf(bytes)
    const href = worker.origin + lfs.pathOf(pointer)
    const verify = { href: `${worker.origin}${lfs.base}/objects/verify` }
    expect(await lfs.batch('upload', [pointer])).toEqual([{ ...pointer, actions: { upload: { href }, verify } }])
    expect((await lfs.post('objects/verify', pointer)).status).toBe(404)
    expect((await lfs.put(bytes)).status).toBe(200)
    expect((await lfs.post('objects/verify', pointer)).status).toBe(200)
    expect((await lfs.post('objects/verify', { ...pointer, size: size + 1 })).status).toBe(422)
    expect(await lfs.batch('upload', [pointer])).toEqual([pointer])
    expect(await lfs.batch('download', [pointer])).toEqual([{ ...pointer, actions: { download: { href } } }])
    expect(await hashOfBody(await lfs.get(pointer))).toBe(pointer.oid)
    expect((await worker.keys()).filter((key) => key.endsWith(`/lfs/${pointer.oid}`))).toHaveLength(1)
  })

  it('has the empty file without an upload', async () => {
    const lfs = lfsOf(worker)
    const pointer = pointerOf(Buffer.alloc(0))
    expect(await lfs.batch('upload', [pointer])).toEqual([pointer])
    const response = await lfs.get(pointer)
    expect([response.status, await response.text()]).toEqual([200, ''])
  })

  it('serves ranges and conditions, and never active content', async () => {
    const lfs = lfsOf(worker)
    const page = Buffer.from('<html><script>alert(1)</script></html>')
    const pointer = pointerOf(page)
    await lfs.put(page, pointer, { headers: { 'content-type': 'text/html' } })
    const part = await lfs.get(pointer, { headers: { range: 'bytes=6-13' } })
    expect([part.status, await part.text()]).toEqual([206, '<script>'])
    expect(Object.fromEntries(part.headers)).toMatchObject({
      etag: `"${pointer.oid}"`,
      'content-range': `bytes 6-13/${page.length}`,
      'content-type': 'application/octet-stream',
      'content-disposition': 'attachment',
      'x-content-type-options': 'nosniff',
    })
    expect((await lfs.get(pointer, { headers: { 'if-none-match': `"${pointer.oid}"` } })).status).toBe(304)
    expect((await lfs.get(pointer, { headers: { range: 'bytes=999-' } })).status).toBe(416)
    expect((await worker.request('HEAD', lfs.pathOf(pointer))).headers.get('content-length')).toBe(`${page.length}`)
  })

  it.each([100, 6 * MiB])('stores nothing of a wrong upload of %i bytes, and keeps a good one', async (size) => {
    const lfs = lfsOf(worker)
    const bytes = randomBytes(size)
    const pointer = pointerOf(bytes)
    const refuseAll = async () => {
      for (const wrong of [randomBytes(size), bytes.subarray(1), Buffer.concat([bytes, Buffer.from('x')])])
        expect((await lfs.put(wrong, pointer)).status).toBe(422)
    }
    await refuseAll()
    expect((await lfs.get(pointer)).status).toBe(404)
    const racers = await Promise.all([lfs.put(bytes), lfs.put(randomBytes(size), pointer), lfs.put(bytes)])
    expect(racers.map(({ status }) => status)).toEqual([200, 422, 200])
    await refuseAll()
    expect(await hashOfBody(await lfs.get(pointer))).toBe(pointer.oid)
  })

  it('answers for each object of a batch', async () => {
    const lfs = lfsOf(worker)
    const bytes = randomBytes(10)
    const stored = pointerOf(bytes)
    await lfs.put(bytes)
    const objects = [
      stored,
      pointerOf(randomBytes(10)),
      { ...stored, size: 11 },
      { ...stored, size: -1 },
      { ...stored, size: 0.5 },
      { ...pointerOf(randomBytes(10)), size: 2 ** 40 },
      { oid: '../pack', size: 1 },
      { ...stored, oid: stored.oid.toUpperCase() },
    ]
    const codes = async (operation) => (await lfs.batch(operation, objects)).map(({ error }) => error?.code)
    expect(await codes('download')).toEqual([undefined, 404, 422, 422, 422, 422, 422, 422])
    expect(await codes('upload')).toEqual([undefined, undefined, 422, 422, 422, 422, 422, 422])
    const other = await lfs.post('objects/batch', { operation: 'download', hash_algo: 'sha512', objects: [stored] })
    expect((await other.json()).objects[0].error.code).toBe(409)
  })

  const many = Array.from({ length: 1001 }, (_, n) => pointerOf(Buffer.from(`${n}`)))
  it.each([
    [400, 'operation', { operation: 'delete', objects: [] }],
    [400, 'objects', { operation: 'upload' }],
    [413, '1000', { operation: 'upload', objects: many }],
    [422, 'basic', { operation: 'upload', transfers: ['tus'], objects: [] }],
    [415, LFS_JSON, { operation: 'upload', objects: [] }, { headers: { 'content-type': 'text/plain' } }],
  ])('refuses a batch with %i, naming %s, and creates nothing', async (status, word, json, options = {}) => {
    const lfs = lfsOf(worker)
    const response = await lfs.post('objects/batch', json, options)
    expect([response.status, response.headers.get('content-type')]).toEqual([status, LFS_JSON])
    expect((await response.json()).message).toContain(word)
    expect((await worker.request('GET', `/api/repos/${lfs.name}`)).status).toBe(404)
  })

  it('checks access on every route, and keeps repositories apart', async () => {
    const lfs = lfsOf(worker)
    const bytes = randomBytes(10)
    const pointer = pointerOf(bytes)
    await lfs.put(bytes)
    const anonymous = { token: null }
    const tryAll = async () => [
      await lfs.post('objects/batch', { operation: 'download', objects: [pointer] }, anonymous),
      await lfs.get(pointer, anonymous),
      await lfs.post('objects/batch', { operation: 'upload', objects: [pointer] }, anonymous),
      await lfs.put(bytes, pointer, anonymous),
      await lfs.post('objects/verify', pointer, anonymous),
    ]
    for (const { status, headers } of await tryAll()) {
      expect(status).toBe(401)
      expect(headers.get('lfs-authenticate')).toMatch(/^Basic /)
      expect(headers.get('www-authenticate')).toMatch(/^Basic /)
    }
    await worker.api('PUT', `/api/repos/${lfs.name}`, { public: true })
    expect((await tryAll()).map(({ status }) => status)).toEqual([200, 200, 401, 401, 401])

    const other = lfsOf(worker)
    await worker.api('PUT', `/api/repos/${other.name}`, {})
    expect((await other.get(pointer)).status).toBe(404)
  })

  it.each(['locks', 'locks/verify', 'locks/1/unlock'])('says at %s that it has no locks', async (path) => {
    const response = await lfsOf(worker).post(path, {})
    expect([response.status, await response.json()]).toEqual([404, { message: 'this server does not lock files' }])
  })
})

describe('on a watched store', () => {
  async function start({ onTestFinished }, overrides) {
    const server = await startNodeServer({ store: watchedStore(), ...overrides })
    onTestFinished(server.close)
    return { server, store: server.store, lfs: lfsOf(server) }
  }

  it('gives up the parts and the memory of a cut upload', async (test) => {
    const { server, store, lfs } = await start(test)
    const bytes = randomBytes(12 * MiB)
    const headers = { authorization: `Bearer ${ADMIN_TOKEN}`, 'content-length': bytes.length }
    const request = httpRequest(server.origin + lfs.pathOf(pointerOf(bytes)), { method: 'PUT', headers })
    request.on('error', () => {}).write(bytes.subarray(0, 7 * MiB))
    await vi.waitFor(() => expect(store.openUploads).toBe(1), 30_000)
    request.destroy()
    await vi.waitFor(() => expect([store.openUploads, server.budget.used]).toEqual([0, 0]), 30_000)
    expect(await keysOf(store)).toEqual([])
    expect(server.errors).toEqual([])
  })

  it.for([
    ['put', 100],
    ['complete', 6 * MiB],
  ])("keeps the winner's object when the loser of a race fails to %s", async ([lastVerb, size], test) => {
    const { server, store, lfs } = await start(test)
    const bytes = randomBytes(size)
    store.onCall = async (verb) => {
      if (verb !== lastVerb) return
      store.onCall = undefined
      await lfs.put(bytes)
      throw new Error('the store failed')
    }
    expect((await lfs.put(bytes)).status).toBe(500)
    expect(await hashOfBody(await lfs.get(pointerOf(bytes)))).toBe(sha256(bytes))
    expect(server.errors).toHaveLength(1)
  })

  it.for([0, 1, 2, 3, 4])('leaves nothing behind when store call %i fails', async (n, test) => {
    const { server, store, lfs } = await start(test)
    const fault = failAt(store, n)
    const bytes = randomBytes(6 * MiB)
    const init = { method: 'PUT', body: bytes, headers: { authorization: `Bearer ${ADMIN_TOKEN}` } }
    const response = await server.fetch(new Request(server.origin + lfs.pathOf(pointerOf(bytes)), init))
    expect(response.status).toBe(500)
    expect(await response.text()).not.toContain(fault.message)
    expect([server.errors, await keysOf(store), store.openUploads, server.budget.used]).toEqual([[fault], [], 0, 0])
  })

  it('does not write an object twice', async (test) => {
    const { store, lfs } = await start(test)
    const bytes = randomBytes(10)
    await lfs.put(bytes)
    await lfs.put(bytes)
    expect(store.calls.map((call) => call.split(' ')[0])).toEqual(['get', 'put', 'get'])
  })

  it('answers 503 with Retry-After while memory is short', async (test) => {
    const { server, lfs } = await start(test, { budget: new MemoryBudget(16 * MiB, { maxWait: 0 }) })
    const other = server.budget.lease()
    await other.resize(16 * MiB)
    const bytes = randomBytes(10)
    const response = await lfs.put(bytes)
    expect([response.status, response.headers.get('retry-after')]).toEqual([503, '5'])
    other.release()
    expect((await lfs.put(bytes)).status).toBe(200)
  })

  it.for([
    { stored: 500, asked: 4, pages: 0, reads: 4 },
    { stored: 500, asked: 1000, pages: 1, reads: 0 },
    { stored: 4500, asked: 1000, pages: 5, reads: 0 },
    { stored: 30_000, asked: 100, pages: 1, reads: 99 },
  ])('looks up $asked among $stored objects in $pages pages and at most $reads reads', async (counts, test) => {
    const { store, lfs } = await start(test)
    await lfs.put(Buffer.from('x'))
    const prefix = (await keysOf(store))[0].slice(0, -64)
    const pointers = (word, length) => Array.from({ length }, (_, n) => ({ oid: sha256(`${word} ${n}`), size: 1 }))
    for (const { oid } of pointers('stored', counts.stored)) await store.inner.put(prefix + oid, new Uint8Array(1))
    let listed = 0
    store.list = async function* (prefix) {
      for await (const file of store.inner.list(prefix)) {
        listed++
        yield file
      }
    }
    store.forget()
    const half = counts.asked / 2
    const entries = await lfs.batch('download', [...pointers('stored', half), ...pointers('absent', half)])
    expect(entries.map(({ error }) => error?.code)).toEqual([...Array(half).fill(undefined), ...Array(half).fill(404)])
    expect(Math.ceil(listed / 1000)).toBe(counts.pages)
    expect(store.calls.length).toBeLessThanOrEqual(counts.reads)
    expect(store.openBodies).toBe(0)
  })

  it('takes 300 MiB in 11 MiB of memory, reading no further ahead than that', async (test) => {
    const chunk = randomBytes(MiB / 4)
    const count = 1200
    const hash = createHash('sha256')
    for (let n = 0; n < count; n++) hash.update(chunk)
    const pointer = { oid: hash.digest('hex'), size: count * chunk.length }

    const written = { hash: createHash('sha256'), size: 0, parts: 0, isComplete: false }
    const upload = async () => ({
      async write(part) {
        await new Promise(setImmediate)
        written.hash.update(part)
        written.size += part.length
        written.parts++
      },
      complete: async () => Object.assign(written, { isComplete: true }),
    })
    const budget = new MemoryBudget(11 * MiB)
    const { server, lfs } = await start(test, { store: { ...memoryStore(), upload }, budget })
    let lead = 0
    const body = ReadableStream.from(
      (function* () {
        for (let n = 1; n <= count; n++) {
          lead = Math.max(lead, n * chunk.length - written.size)
          yield chunk
        }
      })(),
    )
    const init = { method: 'PUT', body, duplex: 'half', headers: { authorization: `Bearer ${ADMIN_TOKEN}` } }
    expect((await server.fetch(new Request(server.origin + lfs.pathOf(pointer), init))).status).toBe(200)
    expect([written.hash.digest('hex'), written.parts, written.isComplete]).toEqual([pointer.oid, 60, true])
    expect(lead).toBeLessThanOrEqual(budget.limit)
    expect(budget.used).toBe(0)
  })
})
