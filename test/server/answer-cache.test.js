import { randomBytes } from 'node:crypto'
import { afterEach, expect, test } from 'vitest'
import { AnswerTable } from '../../src/repository/answer-table.ts'
import { memoryStore } from '../../src/store/index.ts'
import { MemoryTable } from '../../src/store/memory-table.ts'
import { git, gitLines, runGit, tempDir } from '../support/git.js'
import { cloneOf, commitFiles, generateHistory, listObjects, pushEverything } from '../support/history.js'
import { startNodeServer } from '../support/node-server.js'
import { keysOf } from '../support/pack-stores.js'
import { startWorker } from '../support/worker.js'

const NAME = 'owner/repo'
let server
afterEach(() => server?.close())

async function prepare(options, start = startNodeServer) {
  server = await start(options)
  const source = await generateHistory({ commits: 30 })
  await pushEverything(source, server.url(NAME))
  return source
}

const logs = () =>
  server.operations ?? server.log.filter(({ level }) => level === 'log').map(({ message }) => JSON.parse(message))
const fetches = () => logs().filter(({ operation, objects }) => operation === 'upload-pack' && objects > 0)
const cloneOnce = (flags = ['--depth=1'], version = 2) =>
  cloneOf(server.url(NAME), flags, { config: { 'protocol.version': version } })
const answerKeys = async () => (await keysOf(server.store)).filter((key) => key.includes('/answer-'))

async function warm(flags, version) {
  for (let n = 0; n < 2; n++) await cloneOnce(flags, version)
}

test.each([0, 2])('in v%i a fetch is stored when it comes again, and then costs one read', async (version) => {
  await prepare()
  const first = await cloneOnce(undefined, version)
  expect(await answerKeys()).toEqual([])
  await cloneOnce(undefined, version)
  const third = await cloneOnce(undefined, version)
  await git(third, ['fsck', '--strict'])
  expect(await listObjects(third)).toEqual(await listObjects(first))
  expect(fetches().map(({ cached = false }) => cached)).toEqual([false, false, true])
  expect(fetches()[2]).toMatchObject({
    objects: (await listObjects(first)).length,
    bytesOut: fetches()[1].bytesOut,
    store: { reads: 1, writes: 0 },
  })
})

// On an overloaded machine the waiters' patience can run out, and they rightly build their own.
test('in the Worker a fleet shares one build of an answer of several files', { retry: 2 }, async () => {
  const source = await prepare(undefined, startWorker)
  await commitFiles(source, { noise: randomBytes(18 * 2 ** 20) })
  await pushEverything(source, server.url(NAME))
  const copies = await Promise.all(Array.from({ length: 6 }, () => cloneOnce()))
  for (const copy of copies) await git(copy, ['fsck', '--strict'])
  expect(fetches().filter(({ cached }) => !cached)).toHaveLength(2)
  expect((await server.keys()).filter((key) => key.includes('/answer-'))).toHaveLength(3)
})

test('it outlasts a push to another branch, but not a new tag on its commit', async () => {
  const source = await prepare()
  await warm()
  await git(source, ['push', '-q', server.url(NAME), 'main~3:refs/heads/other'])
  await cloneOnce()
  expect(fetches().at(-1).cached).toBe(true)
  await git(source, ['tag', '-am', 'new', 'newest'])
  await pushEverything(source, server.url(NAME))
  expect(await gitLines(await cloneOnce(), ['tag'])).toContain('newest')
})

test('access is checked first, and a dropped or hidden commit is not served from it', async () => {
  const source = await prepare()
  const tip = await commitFiles(source, { secret: 'x' })
  await git(source, ['push', '-q', server.url(NAME), 'HEAD:refs/review/1'])
  const fetchTip = async (token) => {
    const dir = tempDir()
    await git(dir, ['init', '-q'])
    return runGit(dir, ['fetch', '-q', server.url(NAME, token), tip])
  }
  for (let n = 0; n < 3; n++) await fetchTip()
  expect(fetches().at(-1).cached).toBe(true)
  expect((await fetchTip(null)).code).toBe(128)
  await server.api('PUT', `/api/repos/${NAME}`, { hiddenRefs: ['refs/review'] })
  expect((await fetchTip()).stderr).toContain('not our ref')
  await server.api('PUT', `/api/repos/${NAME}`, { hiddenRefs: [] })
  await git(source, ['push', '-q', server.url(NAME), ':refs/review/1'])
  expect((await fetchTip()).stderr).toContain('not our ref')
})

test('a failed build is not stored, and a failed or lost entry costs no clone', async () => {
  const inner = memoryStore()
  let failing
  const guard = (verb) => (key, more) =>
    failing?.(verb, key) ? Promise.reject(new Error('down')) : inner[verb](key, more)
  await prepare({ store: { ...inner, get: guard('get'), put: guard('put') } })
  await cloneOnce()
  failing = (verb, key) => verb === 'get' && key.endsWith('.pack')
  await expect(cloneOnce()).rejects.toThrow('the server failed')
  failing = (verb) => verb === 'put'
  await warm()
  expect(await answerKeys()).toEqual([])
  failing = undefined
  await warm()
  await server.store.delete(await answerKeys())
  await git(await cloneOnce(), ['fsck', '--strict'])
  expect(fetches().at(-1).cached).toBeUndefined()
})

test('an answer that has lost a later file fails once, and is then built again', async () => {
  const source = await prepare()
  await commitFiles(source, { noise: randomBytes(9 * 2 ** 20) })
  await pushEverything(source, server.url(NAME))
  await warm()
  await server.store.delete((await answerKeys()).slice(1))
  await expect(cloneOnce()).rejects.toThrow()
  await git(await cloneOnce(), ['fsck', '--strict'])
})

test('the cache is bounded in entries and bytes, and retires what it evicts', () => {
  const [table, retired] = [new MemoryTable(), []]
  const answers = new AnswerTable(table, ({ keys }) => retired.push(...keys))
  for (let n = 0; n < 500; n++) answers.consult(`once-${n}`)
  for (let n = 0; n < 20; n++) answers.add(`small-${n}`, { name: `s${n}`, segments: 1, size: 1, objectCount: 1 })
  expect([table.list({ prefix: '' }).length, answers.stored().length, retired.length]).toEqual([128 + 16, 16, 4])
  for (let n = 0; n < 3; n++) answers.add(`large-${n}`, { name: `l${n}`, segments: 1, size: 2 ** 29, objectCount: 1 })
  expect(answers.stored().reduce((sum, { size }) => sum + size, 0)).toBeLessThanOrEqual(2 ** 30)
})

test('each operation logs one line with its bytes, objects and store calls', async () => {
  const source = await prepare(undefined, startWorker)
  await cloneOnce([])
  const objects = Number(await git(source, ['rev-list', '--count', '--objects', '--all']))
  const pushes = logs().filter(({ operation }) => operation === 'receive-pack')
  expect(pushes).toMatchObject([{ repository: NAME, actor: 'admin', status: 200, objects, store: { writes: 3 } }])
  expect(pushes[0].bytesIn).toBeGreaterThan(10_000)
  expect(fetches()).toMatchObject([{ objects, store: { reads: 1, writes: 0 } }])
  expect(fetches()[0].bytesOut).toBeGreaterThan(10_000)
})
