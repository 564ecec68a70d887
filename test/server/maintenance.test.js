import { randomBytes } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import * as fc from 'fast-check'
import { afterEach, describe, expect, test } from 'vitest'
import { packsToMerge } from '../../src/repository/maintenance/compaction.ts'
import { memoryStore } from '../../src/store/index.ts'
import { uniqueName } from '../../src/store/unique-name.ts'
import { git, runGit, tempDir } from '../support/git.js'
import { cloneOf, commitFiles, generateHistory, listObjects, listRefs, pushEverything } from '../support/history.js'
import { startNodeServer } from '../support/node-server.js'
import { fileOf, keysOf } from '../support/pack-stores.js'
import { until } from '../support/until.js'
import { startWorker } from '../support/worker.js'

const NAME = 'owner/repo'
const PATH = `/api/repos/${NAME}`
const NO_GRACE = { retention: { objects: 0, files: 0 } }

let server
afterEach(() => server?.close())

async function prepare(options, start = startNodeServer) {
  server = await start(options)
  const source = await generateHistory({ commits: 30 })
  await pushEverything(source, server.url(NAME))
  return source
}

const run = async (job, json) => (await server.api('POST', `${PATH}/${job}?wait=true`, json)).lastSuccess
const livePacks = async () => (await server.api('GET', `${PATH}/packs`)).packs
const liveKeys = async () =>
  (await livePacks()).flatMap(({ name }) => ['idx', 'links', 'pack'].map((extension) => `${name}.${extension}`)).sort()

async function expectWhole(source) {
  const [ours, theirs] = [
    await cloneOf(server.url(NAME), ['--mirror']),
    await cloneOf(source, ['--mirror', '--no-local']),
  ]
  await git(ours, ['fsck', '--strict'])
  expect(await listRefs(ours)).toEqual(await listRefs(theirs))
  expect(await listObjects(ours)).toEqual(await listObjects(theirs))
}

/** Pushes a commit and forces it away again. */
async function dropCommit(source) {
  const id = await commitFiles(source, { secret: randomBytes(100) })
  await pushEverything(source, server.url(NAME))
  await git(source, ['reset', '-q', '--hard', 'HEAD~'])
  await pushEverything(source, server.url(NAME))
  return id
}

describe('compaction', () => {
  test('keeps packs few, and rewrites each object a logarithmic number of times', async () => {
    await fc.assert(
      fc.property(fc.array(fc.integer({ min: 3, max: 300 }), { minLength: 500, maxLength: 1000 }), (pushes) => {
        const packs = []
        let rewritten = 0
        for (const objectCount of pushes) {
          packs.push({ objectCount, size: 200 * objectCount })
          const merged = packs
            .splice(packs.length - packsToMerge(packs, 2 ** 30).length)
            .reduce((sum, pack) => sum + pack.objectCount, 0)
          if (merged > 0) packs.push({ objectCount: merged, size: 200 * merged })
          rewritten += merged
          expect(packs.length).toBeLessThanOrEqual(8)
        }
        expect(rewritten / pushes.reduce((a, b) => a + b)).toBeLessThan(2 * Math.log2(pushes.length))
      }),
      { numRuns: 20 },
    )
  })

  test('runs in the Worker beside pushes and clones, and leaves packs that git reads', async () => {
    const source = await prepare(undefined, startWorker)
    const clones = []
    for (let n = 0; n < 24; n++) {
      await commitFiles(source, {
        'log.txt': `${'a line that stays the same\n'.repeat(50)}${n}`,
        [`d/${n % 3}`]: `${n}`,
      })
      await pushEverything(source, server.url(NAME))
      if (n % 4 === 0)
        clones.push(cloneOf(server.url(NAME), ['--mirror']).then((dir) => git(dir, ['fsck', '--strict'])))
    }
    await Promise.all(clones)
    await until(async () => (await livePacks()).length <= 8)
    await expectWhole(source)
    const bucket = await server.miniflare().getR2Bucket('PACKS')
    for (const { name } of await livePacks()) {
      const dir = tempDir()
      for (const extension of ['pack', 'idx'])
        writeFileSync(
          join(dir, `p.${extension}`),
          Buffer.from(await (await bucket.get(`${name}.${extension}`)).arrayBuffer()),
        )
      await git(dir, ['verify-pack', 'p.idx'])
    }
    await run('gc')
    expect(await livePacks()).toHaveLength(1)
    await expectWhole(source)
  })
})

describe('gc', () => {
  test('keeps a dropped commit for the grace period, in a pack of its own, and replaced packs for readers', async () => {
    const source = await prepare()
    const dropped = await dropCommit(source)
    const before = await keysOf(server.store)
    expect(await run('gc')).toMatchObject({ droppedObjects: 0, replacedPacks: 2 })
    expect((await livePacks()).map(({ objectCount }) => objectCount)).toEqual([
      (await listObjects(await cloneOf(source, ['--no-local']))).length,
      3,
    ])
    expect(await keysOf(server.store)).toEqual(expect.arrayContaining(before))
    expect(await run('gc')).toMatchObject({ replacedPacks: 0 })
    expect((await runGit(await cloneOf(server.url(NAME)), ['fetch', 'origin', dropped])).stderr).toContain(
      'not our ref',
    )
    expect(await run('gc', { expire: 0 })).toMatchObject({ droppedObjects: 3 })
    await expectWhole(source)
  })

  test('leaves a download link working for as long as all that it holds is reachable', async () => {
    const source = await prepare()
    const link = `/${NAME}.git/downloads/${(await livePacks())[0].name.split('/').at(-1)}`
    const statuses = () =>
      Promise.all(['pack', 'bundle'].map(async (as) => (await server.request('HEAD', `${link}.${as}`)).status))
    await commitFiles(source, { a: 'a' })
    await pushEverything(source, server.url(NAME))
    expect([(await run('gc')).replacedPacks, await statuses()]).toEqual([2, [200, 200]])
    await git(source, ['tag', '-d', 'v1'])
    await git(source, ['push', '-q', server.url(NAME), ':v1'])
    expect(await statuses()).toEqual([404, 404])
  })

  test('cannot be started by a page of another site', async () => {
    await prepare()
    const statusFrom = async (site) =>
      (await server.request('POST', `${PATH}/gc`, { headers: { 'sec-fetch-site': site } })).status
    expect([await statusFrom('cross-site'), await statusFrom('same-origin')]).toEqual([403, 202])
  })

  test('that is killed again and again fails, and tells whoever waits', async () => {
    await prepare()
    const { jobs } = server.backend.ledger(NAME)
    await jobs.put({ id: 'gc', task: { kind: 'gc' }, dueAt: 0, attempts: 3, kills: 2, claim: 'dead', startedAt: 0 })
    const status = await until(async () => (await jobs.status('gc')).lastError && server.api('GET', `${PATH}/gc`))
    expect(status).toMatchObject({
      running: false,
      nextRun: expect.any(String),
      lastError: { message: expect.stringContaining('cut off 3 times') },
    })
  })

  test('keeps what only a hidden ref reaches', async () => {
    const source = await prepare(NO_GRACE)
    const id = await commitFiles(source, { review: 'x' })
    await git(source, ['push', '-q', server.url(NAME), 'HEAD:refs/pull/1/head'])
    await server.api('PUT', PATH, { hiddenRefs: ['refs/pull'] })
    expect(await run('gc')).toMatchObject({ droppedObjects: 0 })
    await server.api('PUT', PATH, { hiddenRefs: [] })
    expect(await git(await cloneOf(server.url(NAME), ['--mirror']), ['rev-parse', 'refs/pull/1/head'])).toBe(id)
  })

  test('in many steps leaves only live files, and sweeps old leftovers but not young ones', async () => {
    const source = await prepare({ retention: { objects: 0, files: 1 }, workPerStep: 200_000 })
    await dropCommit(source)
    const prefix = (await livePacks())[0].name.replace(/[^/]+$/, '')
    const strays = [`${prefix}${uniqueName('pack')}.pack`, `${prefix}${uniqueName('tmp')}`]
    const lfs = `${prefix}lfs/${'a'.repeat(64)}`
    const young = `${prefix}pack-${(Date.now() + 3_600_000).toString(16).padStart(12, '0')}${'0'.repeat(20)}.pack`
    for (const key of [...strays, lfs, young]) await server.store.put(key, new Uint8Array(1))
    expect(await run('gc')).toMatchObject({ droppedObjects: 3 })
    expect(server.operations.filter(({ operation }) => operation === 'job gc').length).toBeGreaterThan(5)
    const expected = `${[...(await liveKeys()), lfs, young].sort()}`
    await until(async () => (await run('gc')) && `${await keysOf(server.store)}` === expected)
    await expectWhole(source)
  })

  test('of an empty repository, or one whose refs are all gone, leaves nothing', async () => {
    server = await startNodeServer(NO_GRACE)
    await server.api('PUT', PATH, {})
    await run('gc')
    const source = await generateHistory({ commits: 10 })
    await git(source, ['push', '-q', server.url(NAME), 'v1'])
    await git(source, ['push', '-q', server.url(NAME), ':v1'])
    await run('gc')
    expect([await livePacks(), await keysOf(server.store)]).toEqual([[], []])
  })

  /** Pushes a child of the dropped commit, sending only the child: the server still has the rest. */
  async function revive(source, dropped) {
    const child = await git(source, ['commit-tree', '-p', dropped, '-m', 'child', `${dropped}^{tree}`])
    await git(source, ['update-ref', 'refs/heads/revived', child])
    const { stdout: pack } = await runGit(source, ['pack-objects', '--stdout', '-q'], { input: `${child}\n` })
    const command = `${'0'.repeat(40)} ${child} refs/heads/revived\0report-status`
    const body = Buffer.concat([
      Buffer.from(`${(command.length + 4).toString(16).padStart(4, '0')}${command}0000`),
      pack,
    ])
    const headers = { 'content-type': 'application/x-git-receive-pack-request' }
    return (await server.request('POST', `/${NAME}.git/git-receive-pack`, { body, headers })).text()
  }

  test('notices a push that revives an object while it is being dropped', async () => {
    const store = memoryStore()
    let onIndex
    const put = (key, bytes) => Promise.resolve(key.endsWith('.links') && onIndex?.()).then(() => store.put(key, bytes))
    const source = await prepare({ ...NO_GRACE, store: { ...store, put } })
    const dropped = await dropCommit(source)
    let report
    onIndex = async () => {
      onIndex = undefined
      report = await revive(source, dropped)
    }
    expect(await run('gc')).toMatchObject({ droppedObjects: 0 })
    expect(report).toContain('ok refs/heads/revived')
    await expectWhole(source)
  })

  test.each([
    ['is given back the packs that it needs', 3600, 'ok refs/heads/revived'],
    ['is refused if those packs are gone', 0, 'ng refs/heads/revived'],
  ])('a push that was checked before the objects were dropped %s', async (_, files, expected) => {
    let beforeCommit
    const source = await prepare({ retention: { objects: 0, files }, hooks: { preReceive: () => beforeCommit?.() } })
    const dropped = await dropCommit(source)
    beforeCommit = async () => expect(await run('gc')).toMatchObject({ droppedObjects: 3 })
    expect(await revive(source, dropped)).toContain(expected)
    expect(server.errors).toEqual([])
    if (files === 0) await git(source, ['branch', '-D', 'revived'])
    await expectWhole(source)
  })

  test('does not get in the way of an ordinary push that it overlaps', async () => {
    let beforeCommit
    const source = await prepare({ retention: { objects: 0 }, hooks: { preReceive: () => beforeCommit?.() } })
    await dropCommit(source)
    beforeCommit = () => run('gc')
    await commitFiles(source, { a: 'a' })
    await pushEverything(source, server.url(NAME))
    expect(await livePacks()).toHaveLength(2)
    await expectWhole(source)
  })
})

describe('verify', () => {
  async function spoil(key, change) {
    const bytes = await fileOf(server.store, key)
    await (change ? server.store.put(key, change(Buffer.from(bytes))) : server.store.delete([key]))
    return bytes
  }
  const flip = (bytes) => bytes.fill(bytes[2000] ^ 1, 2000, 2001)

  test.each([
    ['a flipped bit', flip, 'do not match'],
    ['a cut file', (bytes) => bytes.subarray(0, 999), 'has 999 bytes'],
    ['a missing file', undefined, 'missing'],
  ])('names the pack with %s', async (_, change, problem) => {
    await dropCommit(await prepare())
    expect(await run('verify')).toMatchObject({ ok: true, packs: 2, damaged: [], rebuilt: [] })
    const key = `${(await livePacks())[0].name}.pack`
    await spoil(key, change)
    expect(await run('verify')).toMatchObject({
      ok: false,
      damaged: [{ key, problem: expect.stringContaining(problem) }],
    })
  })

  test.each([
    ['idx', flip],
    ['idx', undefined],
    ['links', flip],
    ['links', undefined],
  ])('rebuilds a damaged or missing .%s', async (extension, change) => {
    const source = await prepare({ workPerStep: 300_000 })
    const key = `${(await livePacks())[0].name}.${extension}`
    const sound = await spoil(key, change)
    expect(await run('verify')).toMatchObject({ ok: true, rebuilt: [key] })
    expect(await fileOf(server.store, key)).toHaveLength(sound.length)
    expect(await run('verify')).toMatchObject({ ok: true, rebuilt: [] })
    await expectWhole(source)
  })
})
