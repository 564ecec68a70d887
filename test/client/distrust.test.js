// Servers that send what they should not.
import { beforeAll, describe, expect, test } from 'vitest'
import { MemoryBudget } from '../../src/index.ts'
import { encodePackets, FLUSH } from '../../src/protocol/pkt-line.ts'
import { Remote } from '../../src/transport/client/index.ts'
import { git, gitBytes, gitLines } from '../support/git.js'
import { generateHistory } from '../support/history.js'
import { failureOf, keysOf, newRepository, refsOf, scriptedServer } from './support.js'

const ID = 'a'.repeat(40)
const remoteOf = (lines, answer, options) =>
  new Remote('http://127.0.0.1/x', { fetch: scriptedServer(lines, answer), ...options })

describe('a ref list', () => {
  test('loses its bad names, and is put in order', async () => {
    const good = ['refs/heads/b', 'refs/heads/😀', 'refs/heads/\uffee', 'refs/heads/a', 'refs/heads/a', 'refs/stash']
    const bad = ['refs/heads/../x', 'refs/heads/a b', 'config', 'refs/heads/\x1b', `refs/heads/${'x'.repeat(2000)}`]
    const lines = [`${ID} HEAD\0symref=HEAD:../../x`, ...[...bad, ...good].map((name) => `${ID} ${name}`)]
    const { refs, head } = await remoteOf(['version 1', ...lines]).listRefs()
    expect(refs.map(({ name }) => name)).toEqual([3, 0, 2, 1, 5].map((n) => good[n]))
    expect(head).toEqual({ id: ID })
  })

  test.each([['xyz refs/heads/a'], [`${ID} refs/heads/a\0object-format=sha256`], [`${ID} a\0object-format=md5`]])(
    'with the line %j is refused',
    async (line) => {
      expect((await failureOf(remoteOf([line]).listRefs())).code).toBe('protocol')
    },
  )

  test('is bounded by count and by the budget', async () => {
    const lines = Array.from({ length: 5000 }, (_, n) => `${ID} refs/pull/${n}/head`)
    const limited = remoteOf(lines, undefined, { maxRefs: 100 })
    expect((await failureOf(limited.listRefs())).data.limit).toBe('maxRefs')
    expect((await limited.listRefs({ prefixes: ['refs/pull/7/'] })).refs).toHaveLength(1)
    const budget = new MemoryBudget(2 ** 19)
    expect((await failureOf(remoteOf(lines).listRefs({ budget }))).data.limit).toBe('memory')
  })

  test('of endless capabilities is cut off', async () => {
    const lines = ['version 2', ...Array(100).fill('x'.repeat(60_000))]
    expect((await failureOf(remoteOf(lines).listRefs())).data.limit).toBe('responseText')
  })
})

describe('a pack', () => {
  let dir
  let tip
  /** The tip, its tree and all in that. */
  let snapshot
  beforeAll(async () => {
    dir = await generateHistory({ commits: 3 })
    tip = await git(dir, ['rev-parse', 'main'])
    snapshot = await gitLines(dir, ['rev-list', '--objects', '--no-object-names', '-1', 'main'])
  })

  /** Clones from a server that lists `id`, says `preamble` and sends `objects`. */
  async function clone(repository, { id = tip, preamble = [], objects, ...options }) {
    const pack = await gitBytes(dir, ['pack-objects', '--stdout'], {
      input: objects.map((each) => `${each}\n`).join(''),
    })
    const answer = () => Buffer.concat([encodePackets([...preamble, 'NAK']), pack])
    return remoteOf([`${id} refs/heads/main\0shallow filter`], answer).clone(repository, options)
  }

  async function refusalOf(options) {
    const repository = await newRepository()
    const error = await failureOf(clone(repository, options))
    expect([...(await refsOf(repository)), ...(await keysOf(repository))]).toEqual([])
    return error
  }

  test('must hold the tip and its history', async () => {
    expect(await refusalOf({ objects: [] })).toMatchObject({ code: 'missing-object', data: { id: tip } })
    expect((await refusalOf({ objects: snapshot })).code).toBe('missing-object')
  })

  test('of a shallow fetch may lack only the parents of the boundary', async () => {
    const cut = { depth: 1, preamble: [`shallow ${tip}`, FLUSH] }
    expect((await clone(await newRepository(), { ...cut, objects: snapshot })).ok).toBe(true)
    expect((await refusalOf({ ...cut, objects: snapshot.slice(0, -1) })).data.id).toBe(snapshot.at(-1))
    const parent = await git(dir, ['rev-parse', 'main~1'])
    expect((await refusalOf({ depth: 1, preamble: [`shallow ${ID}`, FLUSH], objects: snapshot })).data.id).toBe(parent)
  })

  test('of a filtered fetch may lack trees, but no commit', async () => {
    const commits = await gitLines(dir, ['rev-list', 'main'])
    expect((await clone(await newRepository(), { filter: 'tree:0', objects: commits })).ok).toBe(true)
    expect((await refusalOf({ filter: 'tree:0', objects: commits.slice(0, 2) })).data.id).toBe(commits[2])
  })

  test('must bring the parents of a commit that it calls whole', async () => {
    const repository = await newRepository()
    await clone(repository, { depth: 1, preamble: [`shallow ${tip}`, FLUSH], objects: snapshot })
    const empty = await gitBytes(dir, ['pack-objects', '--stdout'], { input: '' })
    const answer = () => Buffer.concat([encodePackets([`unshallow ${tip}`, FLUSH, 'NAK']), empty])
    const fetched = remoteOf([`${tip} refs/heads/main\0shallow`], answer).fetch(repository, {
      refspecs: ['main'],
      depth: 2,
    })
    expect((await failureOf(fetched)).code).toBe('missing-object')
    expect((await repository.snapshot()).shallows).toEqual([tip])
  })

  test('cannot pass a blob off as a tree, and is held to checks and limits', async () => {
    const write = (type, input) => git(dir, ['hash-object', '-w', '--literally', '--stdin', '-t', type], { input })
    const blob = await write('blob', 'x')
    const id = await write('commit', `tree ${blob}\nauthor A <a@b> 1 +0000\ncommitter A <a@b> 1 +0000\n\n`)
    expect((await refusalOf({ id, filter: 'blob:none', objects: [id, blob] })).code).toBe('bad-object')
    const tree = await write('tree', Buffer.concat([Buffer.from('100644 .git\0'), Buffer.from(blob, 'hex')]))
    expect((await refusalOf({ objects: [tree, blob], checks: {} })).data.check).toBe('hasDotgit')
    expect((await refusalOf({ objects: snapshot, limits: { maxObjects: 2 } })).data.limit).toBe('maxObjects')
  })
})
