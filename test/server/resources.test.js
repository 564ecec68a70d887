// What a request holds and leaves behind when it is large, slow, abandoned or failing.
import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { MemoryBudget } from '../../src/index.ts'
import { git, gitLines, initRepository, runGit } from '../support/git.js'
import { cloneOf, commitFiles, generateHistory, listObjects, pushEverything } from '../support/history.js'
import { startNodeServer } from '../support/node-server.js'
import { noise, prose, stalled } from '../support/pack-bytes.js'
import { blob, chain, commit, craftPack, extended, tree } from '../support/pack-craft.js'
import { failAt, keysOf, watchedStore } from '../support/pack-stores.js'
import {
  command,
  commandBody,
  idsInPack,
  parseAnswer,
  post,
  pushBody,
  rawPush,
  remoteRefs,
  reportOf,
  serviceRequest,
  ZERO,
} from '../support/wire.js'
import { interceptedBackend } from './intercepted-backend.js'

const MiB = 2 ** 20

async function start(options) {
  const server = await startNodeServer({ store: watchedStore(), ...options })
  onTestFinished(server.close)
  return { ...server, bare: server.url('a/b', null) }
}

/** A push of one commit with these blobs. */
function pushOf(blobs) {
  const top = tree(blobs.map((file, n) => ['100644', `${100_000 + n}`, file]))
  const tip = commit(top)
  const [commands, pack] = [[`${ZERO} ${tip.id} refs/heads/main`], craftPack([tip, top, ...blobs])]
  return {
    id: tip.id,
    commands,
    pack,
    body: pushBody(commands, pack),
    fetch: commandBody('fetch', [`want ${tip.id}`, 'done']),
  }
}

const small = pushOf([blob('text')])
const large = pushOf(Array.from({ length: 12 }, (_, n) => blob(noise(MiB, n))))
const ACCEPTED = ['unpack ok', 'ok refs/heads/main']

async function expectNothingHeld({ budget, store }) {
  await expect.poll(() => [budget.used, store.openBodies, store.openUploads], { timeout: 20_000 }).toEqual([0, 0, 0])
}

test('thousands of blob wants take a handful of store calls', async () => {
  const server = await start()
  const blobs = Array.from({ length: 6000 }, (_, n) => blob(noise(300, n)))
  const { commands, pack } = pushOf(blobs)
  await rawPush(server.bare, commands, pack)
  const wanted = blobs
    .filter((_, n) => n % 2)
    .map(({ id }) => id)
    .sort()
  server.store.forget()
  const { data } = await command(server.bare, 'fetch', [
    ...wanted.map((id) => `want ${id}`),
    'filter blob:none',
    'done',
  ])
  expect(await idsInPack(data)).toEqual(wanted)
  expect(server.store.calls.length).toBeLessThanOrEqual(6)
})

test.each([
  ['maxObjects', 10],
  ['maxObjectSize', 5000],
  ['maxInflatedSize', 20_000],
  ['maxDeltaDepth', 3],
])('a push over %s is told the limit and leaves nothing', async (limit, most) => {
  const server = await start({ limits: { [limit]: most } })
  const { commands, pack } = pushOf(chain(blob(prose(6000)), 12, (base) => extended(base, 'more')))
  expect((await rawPush(server.bare, commands, pack))[0]).toContain(`the limit is ${most} (${limit})`)
  expect([await keysOf(server.store), server.errors]).toEqual([[], []])
})

test('git shows a refusal that came while it was still sending', async () => {
  const [server, dir] = await Promise.all([start({ limits: { maxObjectSize: MiB } }), initRepository()])
  await commitFiles(dir, { large: noise(8 * MiB) })
  expect((await runGit(dir, ['push', server.url('a/b'), 'main'])).stderr).toMatch(
    /remote unpack failed: .*maxObjectSize/,
  )
})

describe('a failure', () => {
  test('of any store call in a push moves nothing, leaves nothing, and is logged but not shown', async () => {
    const server = await start()
    let failures = 0
    for (; ; failures++) {
      const fault = failAt(server.store, failures)
      const report = await rawPush(server.bare, large.commands, large.pack)
      if (report.includes(ACCEPTED[1])) break
      expect(report.join()).toContain('the server failed; its log has the cause')
      expect(server.errors.splice(0).map((error) => error.cause ?? error)).toEqual([fault])
      expect([await remoteRefs(server.url('a/b')), await keysOf(server.store)]).toEqual([{}, []])
      await expectNothingHeld(server)
    }
    expect(failures).toBeGreaterThan(3)
  })

  test('of the store in mid-clone reaches the git prompt', async () => {
    const server = await start()
    await rawPush(server.bare, large.commands, large.pack)
    server.store.onCall = (verb, key) =>
      verb === 'get' && key.endsWith('.pack') && Promise.reject(new Error('bucket secret'))
    const { code, stderr } = await runGit(await initRepository(), ['fetch', server.url('a/b'), 'main'])
    expect([code === 0, stderr]).toEqual([false, expect.stringContaining('its log has the cause')])
    expect(stderr).not.toContain('bucket secret')
    await expectNothingHeld(server)
  })

  test('that hides a commit that landed leaves its pack in place', async () => {
    const backend = interceptedBackend((commit) =>
      commit().then(() => Promise.reject(new Error('the answer was lost'))),
    )
    const server = await start({ backend })
    expect((await rawPush(server.bare, small.commands, small.pack))[1]).toMatch(/^ng .* the server failed/)
    expect(await git(await cloneOf(server.url('a/b')), ['rev-parse', 'HEAD'])).toBe(small.id)
  })

  test.each([
    ['is deleted', 'DELETE', undefined, 'has been deleted'],
    ['changes its format', 'PUT', { objectFormat: 'sha256' }, 'has changed to sha256'],
  ])('because the repository %s during a push leaves no file', async (_, method, json, reason) => {
    const server = await start()
    server.store.onCall = async () => {
      server.store.onCall = undefined
      await server.api(method, '/api/repos/a/b', json)
      await sleep(50)
    }
    expect((await rawPush(server.bare, large.commands, large.pack))[1]).toContain(reason)
    expect(await keysOf(server.store)).toEqual([])
  })
})

describe('a client that leaves', () => {
  async function startFetch(server, send) {
    await rawPush(server.bare, large.commands, large.pack)
    return (await send(serviceRequest(server.bare, 'upload-pack', large.fetch, { version: 2 }))).body.getReader()
  }

  test.each([0, 1, 6])('after %i reads of a fetch gives its memory back', async (reads) => {
    const server = await start()
    const reader = await startFetch(server, server.fetch)
    for (let n = 0; n < reads; n++) await reader.read()
    expect(server.budget.used).toBeGreaterThan(0)
    await reader.cancel()
    await expectNothingHeld(server)
    expect(server.errors).toEqual([])
  })

  test('by closing its connection gives its memory back', async () => {
    const [server, controller] = [await start(), new AbortController()]
    await (await startFetch(server, (request) => fetch(request, { signal: controller.signal }))).read()
    controller.abort()
    await expectNothingHeld(server)
    expect(server.errors).toEqual([])
  })

  test('is noticed by the signal alone, where a runtime does not cancel the body', async () => {
    const [server, controller] = [await start(), new AbortController()]
    await rawPush(server.bare, large.commands, large.pack)
    const request = serviceRequest(server.bare, 'upload-pack', large.fetch, { version: 2, signal: controller.signal })
    await (await server.fetch(request)).body.getReader().read()
    expect(server.budget.used).toBeGreaterThan(0)
    controller.abort()
    expect([request.signal.aborted, server.budget.used]).toEqual([true, 0])
  })

  test('in mid-push leaves no file, no upload and no ref', async () => {
    const [server, controller] = [await start(), new AbortController()]
    const { stream } = stalled(large.body.subarray(0, 11 * MiB))
    const sent = post(server.bare, 'receive-pack', stream, { signal: controller.signal })
    await expect.poll(() => server.store.openUploads, { timeout: 20_000 }).toBe(1)
    controller.abort()
    await expect(sent).rejects.toThrow()
    await expectNothingHeld(server)
    expect([await keysOf(server.store), await remoteRefs(server.url('a/b')), server.errors]).toEqual([[], {}, []])
  })

  test('or merely stops reading is not run ahead of, and loses its memory to those who need it', async () => {
    const server = await start({ budget: new MemoryBudget(80 * MiB, { maxIdle: 50 }) })
    const reader = await startFetch(server, server.fetch)
    server.store.forget()
    for (let n = 0; n < 4; n++) await reader.read()
    await sleep(100)
    expect(server.store.bytesRead).toBeLessThan(large.pack.length / 2)
    expect(server.budget.used).toBeGreaterThan(0)
    const other = server.budget.lease()
    await other.resize(80 * MiB)
    other.release()
    expect(server.budget.used).toBe(0)
  })
})

test('a server without free memory answers 503 with Retry-After, and then recovers', async () => {
  const server = await start({ budget: new MemoryBudget(80 * MiB, { maxWait: 20 }) })
  await rawPush(server.bare, small.commands, small.pack)
  const keys = await keysOf(server.store)
  const hog = server.budget.lease()
  await hog.resize(80 * MiB)
  for (const { status, headers, text } of [
    await post(server.bare, 'upload-pack', small.fetch, { version: 2 }),
    await post(server.url('a/other', null), 'receive-pack', large.body),
  ])
    expect([status, headers.get('retry-after'), text]).toEqual([503, '5', expect.stringContaining('short of memory')])
  expect([await keysOf(server.store), server.errors.length]).toEqual([keys, 2])
  hog.release()
  expect(await rawPush(server.url('a/other', null), large.commands, large.pack)).toEqual(ACCEPTED)
  await expectNothingHeld(server)
})

test('many clones and pushes at once stay within the budget', async () => {
  const [server, dir] = await Promise.all([start({ budget: new MemoryBudget(48 * MiB) }), generateHistory()])
  await pushEverything(dir, server.url('a/b'))
  const pushes = [1, 2, 3, 4].map((n) => rawPush(server.url(`a/${n}`, null), large.commands, large.pack))
  const clones = [1, 2, 3, 4].map(async () => listObjects(await cloneOf(server.url('a/b'), ['--bare'])))
  expect(await Promise.all(pushes)).toEqual(Array(4).fill(ACCEPTED))
  expect(await Promise.all(clones)).toEqual(Array(4).fill(await listObjects(dir)))
  await expectNothingHeld(server)
})

describe('while the server works, a client gets keepalives', () => {
  /** Reads an answer, and lets three keepalive intervals pass at the point where the work calls `hold`. */
  async function slowAnswer(send) {
    const [held, released] = [Promise.withResolvers(), Promise.withResolvers()]
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'], shouldAdvanceTime: true })
    onTestFinished(() => vi.useRealTimers())
    const response = await send(() => held.resolve() ?? released.promise)
    const bytes = response.arrayBuffer()
    await held.promise
    await vi.advanceTimersByTimeAsync(16_000)
    released.resolve()
    const answer = parseAnswer(Buffer.from(await bytes))
    expect(answer.sizes.filter((size) => size === 5)).toHaveLength(3)
    return answer
  }

  test('in a push', async () => {
    const server = await start()
    const answer = await slowAnswer((hold) => {
      server.store.onCall = hold
      return server.fetch(serviceRequest(server.bare, 'receive-pack', small.body))
    })
    expect(reportOf(answer)).toEqual(ACCEPTED)
  })

  test('in a fetch', async () => {
    const server = await start()
    await rawPush(server.bare, small.commands, small.pack)
    const { data } = await slowAnswer((hold) => {
      server.store.onCall = (_, key) => key.endsWith('.pack') && hold()
      return server.fetch(serviceRequest(server.bare, 'upload-pack', small.fetch, { version: 2 }))
    })
    expect(await idsInPack(data)).toContain(small.id)
  })
})

test('the routes and download links follow a base path', async () => {
  const [server, dir] = await Promise.all([start({ basePath: '/git/' }), generateHistory()])
  await pushEverything(dir, server.url('git/a/b'))
  const clone = await cloneOf(server.url('git/a/b'), [], { config: { 'fetch.uriProtocols': 'http' } })
  expect(await gitLines(clone, ['count-objects', '-v'])).toContain('packs: 2')
  expect((await server.request('GET', '/api/repos/a/b')).status).toBe(404)
  expect((await server.request('GET', '/git/api/repos/a/c')).headers.get('content-type')).toBe(
    'application/problem+json',
  )
})
