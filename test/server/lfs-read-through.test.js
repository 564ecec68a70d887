import { createHash, randomBytes } from 'node:crypto'
import { json } from 'node:stream/consumers'
import { inspect } from 'node:util'
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it, vi } from 'vitest'
import { ADMIN_TOKEN } from '../support/client.js'
import { listen } from '../support/http.js'
import { startNodeServer } from '../support/node-server.js'
import { keysOf, watchedStore } from '../support/pack-stores.js'
import { startWorker } from '../support/worker.js'

const MiB = 2 ** 20
const LFS_JSON = 'application/vnd.git-lfs+json'
/** In every credential and signed link of the upstream. */
const SECRET = 'upstream-secret'
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex')
const hashOfBody = async (response) => sha256(await response.bytes())

/** An LFS host and, on another origin, its file storage. Tests replace `batch`, `entry` or `send`. */
const upstream = {}

function resetUpstream() {
  Object.assign(upstream, {
    files: new Map(),
    batches: [],
    downloads: [],
    async batch(request, response) {
      const { objects } = await json(request)
      upstream.batches.push({ url: request.url, authorization: request.headers.authorization, objects })
      response.end(JSON.stringify({ objects: objects.map((pointer) => ({ ...pointer, ...upstream.entry(pointer) })) }))
    },
    entry: ({ oid }) =>
      upstream.files.has(oid)
        ? linkTo(`${upstream.storage.origin}/${oid}?signature=${SECRET}`, { 'X-Signature': SECRET })
        : { error: { code: 404, message: SECRET } },
    send: (bytes, response) => response.end(bytes),
  })
}

function linkTo(href, header) {
  return { actions: { download: { href, header } } }
}

function answerAsUpstream(request, response) {
  // A mirror also tries to sync, which is not what these tests are about.
  if (request.url.includes('/info/refs')) return response.writeHead(404).end()
  if (request.method === 'POST') return upstream.batch(request, response)
  upstream.downloads.push(request.headers)
  upstream.send(upstream.files.get(/[0-9a-f]{64}/.exec(request.url)?.[0]), response, request)
}

function publish(size) {
  const bytes = randomBytes(size)
  upstream.files.set(sha256(bytes), bytes)
  return { oid: sha256(bytes), size }
}

beforeAll(async () => {
  upstream.host = await listen(answerAsUpstream)
  upstream.storage = await listen(answerAsUpstream)
})
afterAll(() => Promise.all([upstream.host.close(), upstream.storage.close()]))
beforeEach(resetUpstream)

let mirrors = 0

async function mirrorOn(server, url = `${upstream.host.origin}/team/art`) {
  const name = `mirrors/m${mirrors++}`
  await server.api('PUT', `/api/repos/${name}`, { mirror: { url, credentials: { token: SECRET } } })
  const base = `/${name}.git/info/lfs/objects`
  const pathOf = ({ oid, size }) => `${base}/${oid}?size=${size}`
  const post = (objects, operation = 'download') =>
    server.request('POST', `${base}/batch`, { json: { operation, objects }, headers: { 'content-type': LFS_JSON } })
  const batch = async (objects) => (await (await post(objects)).json()).objects
  const get = (pointer, headers) => server.request('GET', pathOf(pointer), { headers })
  const follow = (entry) => get(entry, entry.actions.download.header)
  return { pathOf, post, batch, get, follow }
}

describe.each([
  ['workerd', startWorker],
  ['Node', startNodeServer],
])('in %s', (_runtime, start) => {
  let server
  let mirror
  const isStored = async ({ oid }) =>
    (await (server.keys?.() ?? keysOf(server.store))).some((key) => key.endsWith(`/lfs/${oid}`))

  beforeAll(async () => {
    server = await start()
  })
  afterAll(() => server.close())
  beforeEach(async () => {
    mirror = await mirrorOn(server)
  })
  afterEach(() =>
    expect(inspect(server.log ?? server.errors, { depth: 9, maxArrayLength: null })).not.toContain(SECRET),
  )

  it('costs the upstream one batch and one download an object, then nothing', async () => {
    const pointers = [publish(10), publish(MiB), publish(11 * MiB)]
    for (let round = 0; round < 2; round++) {
      const entries = await mirror.batch(pointers)
      expect(JSON.stringify(entries)).not.toMatch(new RegExp(`${SECRET}|${upstream.storage.origin}/`))
      for (const entry of entries) expect(await hashOfBody(await mirror.follow(entry))).toBe(entry.oid)
      expect([upstream.batches.length, upstream.downloads.length]).toEqual([1, 3])
    }
    expect(upstream.batches[0]).toMatchObject({ url: '/team/art.git/info/lfs/objects/batch', objects: pointers })
    expect(upstream.batches[0].authorization).toBeDefined()
    for (const headers of upstream.downloads)
      expect([headers['x-signature'], headers.authorization]).toEqual([SECRET, undefined])
  })

  it.each(['/team/art.git', '/team/art/', '/team/art.git/'])('finds the batch API of %s', async (path) => {
    await (await mirrorOn(server, upstream.host.origin + path)).batch([publish(1)])
    expect(upstream.batches[0].url).toBe('/team/art.git/info/lfs/objects/batch')
  })

  it('asks again for a download whose ticket is missing, forged or for another object', async () => {
    const [entry, ...others] = await mirror.batch([publish(1), publish(2), publish(3), publish(4)])
    const tickets = [{}, { 'packwright-ticket': 'v1.00.00' }, entry.actions.download.header]
    for (const [n, other] of others.entries())
      expect(await hashOfBody(await mirror.get(other, tickets[n]))).toBe(other.oid)
    expect(upstream.batches).toHaveLength(4)
  })

  it('asks again for a link that has expired', async () => {
    const [entry] = await mirror.batch([publish(10)])
    upstream.send = (bytes, response) => response.writeHead(upstream.batches.length > 1 ? 200 : 403).end(bytes)
    expect(await hashOfBody(await mirror.follow(entry))).toBe(entry.oid)
  })

  it('answers HEAD without a download, and a Range with the whole file until it is stored', async () => {
    const pointer = publish(100)
    expect((await server.request('HEAD', mirror.pathOf(pointer))).status).toBe(200)
    expect(upstream.downloads).toEqual([])
    for (const expected of [
      [200, 100],
      [206, 60],
    ]) {
      const response = await mirror.get(pointer, { range: 'bytes=40-' })
      expect([response.status, (await response.bytes()).length]).toEqual(expected)
    }
  })

  it('passes bytes on before the upstream has sent them all', async () => {
    const pointer = publish(4 * MiB)
    let finish
    upstream.send = (bytes, response) => {
      response.write(bytes.subarray(0, 2 * MiB))
      finish = () => response.end(bytes.subarray(2 * MiB))
    }
    let length = 0
    for await (const chunk of (await mirror.get(pointer)).body) {
      if (length === 0) finish()
      length += chunk.length
    }
    expect([length, await isStored(pointer)]).toEqual([pointer.size, true])
  })

  const faults = {
    'other bytes': (bytes, response) => response.end(randomBytes(bytes.length)),
    'too few bytes': (bytes, response) => response.end(bytes.subarray(1)),
    'too many bytes': (bytes, response) => response.end(Buffer.concat([bytes, bytes])),
    'a cut': (bytes, response) => response.write(bytes.subarray(1), () => response.destroy()),
  }
  describe.each([100, 6 * MiB])('a file of %i bytes', (size) => {
    it.each(Object.keys(faults))('fails, and is not stored, on %s', async (fault) => {
      const pointer = publish(size)
      upstream.send = faults[fault]
      const outcome = await mirror
        .get(pointer)
        .then((response) => (response.ok ? response.bytes().then(({ length }) => `${length} bytes`) : response.status))
        .catch(() => 'cut')
      // Node's server answers 500 for a body that fails before it has sent the headers.
      expect([500, 502, 'cut']).toContain(outcome)
      expect(await isStored(pointer)).toBe(false)
      upstream.send = (bytes, response) => response.end(bytes)
      expect(await hashOfBody(await mirror.get(pointer))).toBe(pointer.oid)
    })
  })

  it.each([401, 403, 404, 429])("passes on the upstream's %i, without its words", async (status) => {
    upstream.batch = (_request, response) => response.writeHead(status, { 'retry-after': '7' }).end(SECRET)
    const pointer = publish(1)
    for (const response of [await mirror.post([pointer]), await mirror.get(pointer)]) {
      expect([response.status, response.headers.get('retry-after')]).toEqual([status, status === 429 ? '7' : null])
      expect((await response.json()).message).toMatch(/^the upstream/)
    }
  })

  it('passes on the error of one object', async () => {
    const entries = await mirror.batch([publish(1), { oid: sha256('absent'), size: 1 }])
    expect(entries.map(({ error }) => error?.code)).toEqual([undefined, 404])
    expect(JSON.stringify(entries)).not.toContain(SECRET)
  })

  it.each([
    ['answered 500', (response) => response.writeHead(500).end(SECRET)],
    ['did not answer as the batch API does', (response) => response.end(`<html>${SECRET}`)],
    ['answered too much', (response) => response.end(' '.repeat(MiB))],
    ['could not be reached', (response) => response.destroy()],
    ['redirects too often', (response) => response.writeHead(307, { location: `?${SECRET}` }).end()],
  ])('still offers what is stored when the upstream %s', async (problem, answer) => {
    const stored = publish(1)
    await (await mirror.get(stored)).bytes()
    upstream.batch = (_request, response) => answer(response)
    const [kept, missing] = await mirror.batch([stored, publish(2)])
    expect(kept.actions.download.href).toBe(server.origin + mirror.pathOf(stored))
    expect(missing.error.code).toBe(502)
    // Miniflare turns a dropped connection into a 500.
    expect(missing.error.message).toMatch(new RegExp(`^the upstream's LFS server (${problem}|answered 500)$`))
  })

  it("sends credentials to the upstream's origin, and to no other that it redirects to", async () => {
    const pointer = publish(10)
    upstream.entry = ({ oid }) => linkTo(`${upstream.host.origin}/first/${oid}`, { 'X-Signature': SECRET })
    const hops = { first: `/second/${pointer.oid}`, second: `${upstream.storage.origin}/third/${pointer.oid}` }
    upstream.send = (bytes, response, { url }) => {
      const location = hops[url.split('/')[1]]
      return location ? response.writeHead(302, { location }).end() : response.end(bytes)
    }
    expect(await hashOfBody(await mirror.get(pointer))).toBe(pointer.oid)
    const own = [upstream.batches[0].authorization, SECRET]
    const sent = upstream.downloads.map((headers) => [headers.authorization, headers['x-signature']])
    expect(sent).toEqual([own, own, [undefined, undefined]])
  })

  it("prefers an action's own Authorization", async () => {
    upstream.entry = ({ oid }) => linkTo(`${upstream.host.origin}/${oid}`, { Authorization: 'Signed link' })
    await (await mirror.get(publish(1))).bytes()
    expect(upstream.downloads[0].authorization).toBe('Signed link')
  })

  it('follows a batch API that has moved to another origin, without credentials', async () => {
    const { batch } = upstream
    upstream.batch = (request, response) =>
      request.url === '/moved'
        ? batch(request, response)
        : response.writeHead(301, { location: `${upstream.storage.origin}/moved` }).end()
    const pointer = publish(1)
    await mirror.batch([pointer])
    expect(upstream.batches).toEqual([{ url: '/moved', authorization: undefined, objects: [pointer] }])
  })

  it.each([
    ['a data URL', () => linkTo(`data:,${SECRET}`)],
    ['no URL', () => linkTo(SECRET)],
    ['a broken header', ({ oid }) => linkTo(`${upstream.storage.origin}/${oid}`, { 'X-Signature': `${SECRET}\n.` })],
  ])('does not follow a link with %s', async (_what, entry) => {
    upstream.entry = entry
    const response = await mirror.get(publish(1))
    expect([response.status, upstream.downloads]).toEqual([502, []])
    expect(await response.text()).not.toContain(SECRET)
  })

  it('refuses uploads', async () => {
    const pointer = publish(1)
    expect((await mirror.post([pointer], 'upload')).status).toBe(403)
    const body = upstream.files.get(pointer.oid)
    expect((await server.request('PUT', mirror.pathOf(pointer), { body })).status).toBe(403)
  })
})

describe('a transfer that stops half-way', () => {
  /** A download of which 7 MiB of 12 have come, so that a part is in the store. */
  async function begin({ onTestFinished }) {
    const server = await startNodeServer({ store: watchedStore() })
    onTestFinished(server.close)
    const mirror = await mirrorOn(server)
    let isUpstreamOpen = true
    upstream.send = (bytes, response) =>
      response.on('close', () => (isUpstreamOpen = false)).write(bytes.subarray(0, 7 * MiB))
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
    onTestFinished(() => vi.useRealTimers())
    const client = new AbortController()
    const init = { headers: { authorization: `Bearer ${ADMIN_TOKEN}` }, signal: client.signal }
    const request = new Request(server.origin + mirror.pathOf(publish(12 * MiB)), init)
    const reader = (await server.fetch(request)).body.getReader()
    const read = async (bytes) => {
      for (let length = 0; length < bytes; ) length += (await reader.read()).value.length
      await new Promise(setImmediate)
    }
    await read(6 * MiB)
    expect(server.store.openUploads).toBe(1)
    const leavesNothing = async () => {
      vi.useRealTimers()
      const held = () => [server.store.openUploads, server.budget.used, isUpstreamOpen]
      await vi.waitFor(() => expect(held()).toEqual([0, 0, false]), 10_000)
      expect(await keysOf(server.store)).toEqual([])
    }
    const lfsErrors = () => server.errors.map(({ message }) => message).filter((message) => /LFS|client/.test(message))
    return { client, request, reader, read, leavesNothing, lfsErrors }
  }

  it.for([
    ['disconnects', ({ client }) => client.abort()],
    ['cancels the body', ({ reader }) => reader.cancel()],
    ['stops reading', () => vi.advanceTimersByTimeAsync(30_000)],
  ])('leaves nothing behind when the client %s', async ([, stop], test) => {
    const transfer = await begin(test)
    await stop(transfer)
    await transfer.leavesNothing()
    expect(transfer.lfsErrors()).toEqual([])
  })

  it('fails when the upstream stalls', async (test) => {
    const { read, leavesNothing, lfsErrors } = await begin(test)
    let failure
    read(6 * MiB).catch((error) => (failure = error))
    while (!failure) {
      await new Promise(setImmediate)
      await vi.advanceTimersByTimeAsync(1000)
    }
    await leavesNothing()
    expect(lfsErrors()).toEqual(["the upstream's LFS server stalled"])
  })
})
