import { randomBytes } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest'
import { MemoryBudget } from '../../src/index.ts'
import { encodePackets, FLUSH } from '../../src/protocol/pkt-line.ts'
import { Remote } from '../../src/transport/client/index.ts'
import { git, gitLines, runGit } from '../support/git.js'
import { cloneOf, generateHistory, listRefs } from '../support/history.js'
import {
  advance,
  copyOf,
  EVERYTHING,
  failureOf,
  newRepository,
  refsOf,
  scriptedServer,
  startHost,
  stateOfGit,
  statuses,
  TRACKING,
  without,
} from './support.js'

const FLAGS = { '*': 'created', ' ': 'fast-forward', '+': 'forced', '-': 'deleted', '=': 'up-to-date' }

const hosts = {}
let history
beforeAll(async () => {
  for (const kind of ['git', 'packwright']) hosts[kind] = await startHost(kind)
  history = await generateHistory({ commits: 30 })
})
afterEach(() => {
  hosts.git.server.intercept = undefined
})
afterAll(() => Promise.all(Object.values(hosts).map((host) => host.close())))

/** A repository with the refs and objects of a folder. */
async function load(dir, { format, ...options } = {}) {
  const source = await hosts.git.create(format)
  await source.publish(dir)
  const repository = await newRepository()
  await new Remote(source.url).clone(repository, { mirror: true, ...options })
  return repository
}

async function published(kind = 'git') {
  const target = await hosts[kind].create()
  await target.publish(history)
  return target
}

describe.each(['git', 'packwright'])('to %s', (kind) => {
  test.each(['sha1', 'sha256'])('mirrors in %s, and then sends only the change', async (format) => {
    const work = await copyOf(format === 'sha1' ? history : await generateHistory({ commits: 30, format }))
    const { url } = await hosts[kind].create(format)
    const remote = new Remote(url)
    const budget = new MemoryBudget(80 * 2 ** 20)
    expect((await remote.push(await load(work, { format }), { mirror: true, budget })).ok).toBe(true)

    await advance(work, 'main', { content: `${await git(work, ['show', 'main:file-0.md'])}\nMore\n` })
    await git(work, ['tag', '-d', 'v2'])
    await git(work, ['branch', '-f', 'side', 'side~1'])
    const repository = await load(work, { format })
    const outcome = await remote.push(repository, { refspecs: [EVERYTHING], prune: true, atomic: true, budget })
    expect(statuses(outcome)).toMatchObject({
      'refs/heads/main': 'fast-forward',
      'refs/heads/side': 'forced',
      'refs/tags/v1': 'up-to-date',
      'refs/tags/v2': 'deleted',
    })
    expect(outcome.objectCount).toBe(3)
    expect(await stateOfGit(await cloneOf(url, ['--mirror']))).toEqual(await stateOfGit(work))
    expect(await remote.push(repository, { mirror: true })).toMatchObject({ ok: true, size: 0 })
    expect(budget.used).toBe(0)
  })

  test('pushes from a shallow and from a partial clone', async () => {
    for (const options of [{ depth: 2 }, { filter: 'blob:none' }]) {
      const work = await copyOf(history)
      const tip = await advance(work, 'main')
      const source = await hosts.git.create()
      await source.publish(work)
      const repository = await newRepository()
      const origin = new Remote(source.url)
      await origin.clone(repository, { branch: 'main', ...options })
      await origin.fetchObjects(repository, [await git(work, ['rev-parse', 'main:notes.txt'])])
      const { url } = await published(kind)
      expect(await new Remote(url).push(repository)).toMatchObject({ ok: true, objectCount: 3 })
      expect(await git(work, ['ls-remote', url, 'main'])).toContain(tip)
    }
  })
})

test('creates a SHA-256 repository on Packwright by pushing', async () => {
  const work = await generateHistory({ commits: 3, format: 'sha256' })
  const repository = await load(work, { format: 'sha256' })
  const remote = new Remote(hosts.packwright.server.url('team/new'))
  expect(statuses(await remote.push(repository))).toEqual({ 'refs/heads/main': 'created' })
  expect((await remote.listRefs()).format).toBe('sha256')
  expect((await failureOf(new Remote((await published()).url).push(repository))).code).toBe('conflict')
})

describe('beside git push', () => {
  let work
  let repository
  let remoteWork
  beforeAll(async () => {
    remoteWork = await copyOf(history)
    await advance(remoteWork, 'theirs', { from: 'main' })
    await git(remoteWork, ['update-ref', 'refs/other/blob', 'main:file-0.md'])
    work = await copyOf(history)
    await advance(work, 'main')
    await advance(work, 'side', { from: 'side~1' })
    await advance(work, 'topic', { from: 'main' })
    await git(work, ['tag', '-f', 'v2', 'main'])
    await git(work, ['tag', 'twice', 'main'])
    await git(work, ['branch', 'twice', 'main'])
    repository = await load(work)
  })

  async function targets() {
    const pair = [await hosts.git.create(), await hosts.git.create()]
    for (const { dir } of pair) await git(remoteWork, ['push', '-q', '--mirror', dir])
    return pair
  }

  async function expectSame(flags, options) {
    const [ours, theirs] = await targets()
    const args = ['push', '--porcelain', ...flags, theirs.url, ...(options.refspecs ?? [])]
    const { code, stdout } = await runGit(work, args)
    const lines = `${stdout}`.matchAll(/^(.)\t.*:(\S+)\t.*?(?:\((.*)\))?$/gm)
    const outcome = await new Remote(ours.url).push(repository, options)
    expect(statuses(outcome)).toEqual(Object.fromEntries(lines.map(([, flag, ref, why]) => [ref, FLAGS[flag] ?? why])))
    expect(outcome.ok).toBe(code === 0)
    expect(await stateOfGit(ours.dir)).toEqual(await stateOfGit(theirs.dir))
  }

  test.each([
    [['HEAD', 'topic:new', 'v1:copy', 'main:refs/for/x', ':theirs'], [], {}],
    [['main:theirs', 'side', 'v2', 'main:refs/other/blob', 'topic'], [], {}],
    [['main:theirs', '+side', 'v2'], ['--force'], { force: true }],
    [['main', 'side'], ['--atomic'], { atomic: true }],
    [[':'], [], {}],
    [['+:'], ['--prune'], { prune: true }],
    [['+refs/heads/*', '^refs/heads/topic'], ['--prune'], { prune: true }],
    [['refs/heads/*:refs/heads/mine/*', '^refs/heads/mine/side'], [], {}],
    [['main', 'topic'], ['--dry-run'], { dryRun: true }],
    [undefined, ['--mirror'], { mirror: true }],
  ])('%j with %j', (refspecs, flags, options) => expectSame(flags, { refspecs, ...options }))

  test('with leases', async () => {
    const [side, main] = await gitLines(remoteWork, ['rev-parse', 'side', 'main'])
    const forceWithLease = { side, theirs: main, topic: null, 'refs/heads/main': null }
    const flags = Object.entries(forceWithLease).map(([ref, id]) => `--force-with-lease=${ref}:${id ?? ''}`)
    await expectSame(flags, {
      refspecs: ['side', 'topic:theirs', 'topic', 'main', `${main}:refs/heads/x`],
      forceWithLease,
    })
  })

  test('fails on the same refspecs', async () => {
    const [{ url }] = await targets()
    const id = await git(work, ['rev-parse', 'main'])
    for (const refspecs of [['nothing'], ['twice'], [':nothing'], [`${id}:short`], ['main:x', 'side:x']]) {
      expect((await runGit(work, ['push', url, ...refspecs])).code).toBe(1)
      const { code } = await failureOf(new Remote(url).push(repository, { refspecs }))
      expect(code).toBe(refspecs[0].includes('nothing') ? 'not-found' : 'bad-argument')
    }
  })

  test('keeps remote-tracking refs, and takes a lease from them', async () => {
    const { url, dir } = await published()
    const local = await load(work)
    const remote = new Remote(url, { fetchRefspecs: [TRACKING], tags: 'none' })
    await remote.fetch(local)
    await advance(dir, 'main')
    const outcome = await remote.push(local, { refspecs: ['main', 'side', 'topic'], forceWithLease: true })
    expect(Object.values(statuses(outcome))).toEqual(['stale info', 'forced', 'created'])
    await remote.push(local, { refspecs: [':topic'] })
    expect((await refsOf(local)).filter((line) => line.includes('origin'))).toEqual([
      `${await git(history, ['rev-parse', 'main'])} refs/remotes/origin/main`,
      `${await git(work, ['rev-parse', 'side'])} refs/remotes/origin/side`,
    ])
  })

  test('passes options to hooks, and reports what they say and refuse', async () => {
    const { url, dir } = await published()
    const hook = (name, script) => writeFileSync(join(dir, 'hooks', name), `#!/bin/sh\n${script}\n`, { mode: 0o755 })
    hook('update', 'test $1 != refs/heads/topic')
    hook('post-receive', 'echo "Got $GIT_PUSH_OPTION_0"')
    let said = ''
    const onMessage = (text) => {
      said += text
    }
    const options = { refspecs: ['main', 'topic'], pushOptions: ['ci.skip'], onMessage }
    expect(Object.values(statuses(await new Remote(url).push(repository, options)))).toEqual([
      'fast-forward',
      'hook declined',
    ])
    expect(said).toContain('Got ci.skip\n')
  })

  test('asks an older server only for what it offers', async () => {
    const { url } = await published()
    const fetch = without('atomic', 'push-options', 'delete-refs', 'side-band-64k', 'ofs-delta', 'report-status')
    const remote = new Remote(url, { fetch })
    for (const options of [{ atomic: true }, { pushOptions: ['x'] }]) {
      expect((await failureOf(remote.push(repository, options))).data.reason).toBe('unsupported')
    }
    const outcome = await remote.push(repository, { refspecs: ['main', ':side'] })
    expect(Object.values(statuses(outcome))).toEqual(['fast-forward', 'the remote deletes no refs'])
  })

  test.each([
    [['unpack disk full', 'ok refs/heads/main'], 'unpack failed: disk full'],
    [['unpack ok', 'ok refs/heads/other'], 'the remote did not report on it'],
    [['unpack ok', 'ng refs/heads/main no\x1b[2J'], 'no [2J'],
  ])('does not take the report %j for a success', async (report, reason) => {
    const lines = [`${'0'.repeat(40)} capabilities^{}\0report-status`]
    const fetch = scriptedServer(lines, () => encodePackets([...report, FLUSH]))
    const outcome = await new Remote('http://127.0.0.1/x', { fetch }).push(repository)
    expect(outcome).toMatchObject({ ok: false, refs: [{ reason }] })
  })
})

describe('a large push', () => {
  const SIZE = 6 * 2 ** 20
  let work
  let repository
  beforeAll(async () => {
    work = await copyOf(history)
    await advance(work, 'main', { content: randomBytes(SIZE) })
    repository = await load(work)
  })

  const isStreamed = ({ headers }) => headers['transfer-encoding'] === 'chunked'

  test.each([
    [401, {}],
    [307, { location: '?again' }],
    [503, { 'retry-after': '0' }],
  ])('starts again after a %i', async (status, headers) => {
    const { url, dir } = await published()
    const { server } = hosts.git
    let refusals = 0
    server.intercept = (request, response, backend) => {
      const isRefused = status === 307 ? !request.url.endsWith('?again') : refusals === 0
      if (!isStreamed(request) || !isRefused) return backend().pipe(response)
      refusals++
      return request.resume().on('end', () => response.writeHead(status, headers).end())
    }
    const budget = new MemoryBudget(80 * 2 ** 20)
    const outcome = await new Remote(url, { credentials: () => ({ token: 'fresh' }) }).push(repository, { budget })
    expect(outcome).toMatchObject({ ok: true, objectCount: 3 })
    expect(refusals).toBeGreaterThan(0)
    expect(await listRefs(dir)).toEqual(await listRefs(work))
    expect(budget.used).toBe(0)
  })

  test('meets a challenge before it sends the pack', async () => {
    const { url } = await published()
    const { server } = hosts.git
    server.requests.length = 0
    server.intercept = (request, response, backend) =>
      request.method === 'POST' && !request.headers.authorization
        ? response.writeHead(401).end()
        : backend().pipe(response)
    expect((await new Remote(url, { credentials: () => ({ token: 'fresh' }) }).push(repository)).ok).toBe(true)
    expect(server.requests.map(isStreamed)).toEqual([false, false, false, true])
  })

  test('is made no faster than it is taken, and a stall ends it', async () => {
    let read = 0
    const { store } = repository
    const { get } = store
    store.get = async (key, range) => {
      const file = await get(key, range)
      const counter = new TransformStream({
        transform(chunk, output) {
          read += chunk.length
          output.enqueue(chunk)
        },
      })
      return { ...file, body: file.body.pipeThrough(counter) }
    }
    const fetch = scriptedServer([`${'0'.repeat(40)} capabilities^{}\0report-status ofs-delta`], async (request) => {
      if ((await request.body.getReader().read()).value.length > 4) await new Promise(() => {})
    })
    const budget = new MemoryBudget(80 * 2 ** 20)
    const remote = new Remote('http://127.0.0.1/x', { fetch, stallTimeout: 200 })
    const error = await failureOf(remote.push(repository, { budget }))
    store.get = get
    expect(error.data.reason).toBe('stalled')
    expect(read).toBeLessThan(SIZE / 2)
    expect(budget.used).toBe(0)
  })

  test('is not sent twice if it may have landed', async () => {
    const { url } = await published()
    const { server } = hosts.git
    server.requests.length = 0
    server.intercept = (request, response, backend) =>
      isStreamed(request) ? request.resume().on('end', () => response.writeHead(502).end()) : backend().pipe(response)
    expect((await failureOf(new Remote(url, { maxRetryDelay: 1 }).push(repository))).data.status).toBe(502)
    expect(server.requests.filter(isStreamed)).toHaveLength(1)
  })
})
