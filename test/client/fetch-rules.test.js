import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { Remote } from '../../src/transport/client/index.ts'
import { git, runGit } from '../support/git.js'
import { cloneOf, generateHistory } from '../support/history.js'
import {
  advance,
  BRANCHES,
  copyOf,
  expectGitAccepts,
  failureOf,
  keysOf,
  newRepository,
  refsOf,
  startHost,
  stateOf,
  stateOfGit,
  statuses,
  TRACKING,
  twins,
  without,
} from './support.js'

let host
let history
let fixed
beforeAll(async () => {
  host = await startHost('git')
  history = await generateHistory({ commits: 30 })
  fixed = await upstream()
  await git(fixed.dir, ['update-ref', 'refs/pull/1/head', 'main~4'])
  await git(fixed.dir, ['update-ref', 'refs/remotes/far/main', 'main~5'])
  await git(fixed.dir, ['tag', 'side', 'main~6'])
  await git(fixed.dir, ['tag', '-am', 'A blob', 'blob', 'main:file-0.md'])
  await git(fixed.dir, ['tag', '-am', 'A tag', 'nested', 'v1'])
  await git(fixed.dir, ['branch', 'grün', 'main~2'])
})
afterAll(() => host.close())

async function upstream() {
  const created = await host.create()
  await created.publish(history)
  return created
}

describe('refspecs take what they take in git', () => {
  test.each([
    [[]],
    [['main']],
    [['main:']],
    [[':here']],
    [['side:x', 'heads/side:heads/y', 'v1:tags/z', 'far/main:remotes/w']],
    [['main', 'main:x', 'main:x', 'blob', 'pull/1/head']],
    [['refs/pull/*/head:refs/heads/pr-*']],
    [['refs/heads/*:refs/heads/*', '^refs/heads/g*']],
    [['refs/*:refs/copy/*', '^refs/pull/1/head']],
  ])('given %j', async (refspecs) => {
    const { fetch } = await twins(fixed.url)
    expect((await fetch([], { refspecs })).fetchHead).not.toBe('')
  })

  test.each([
    [[TRACKING], [], {}],
    [['main:x', TRACKING, '^refs/heads/side'], ['--no-tags'], { tags: 'none' }],
    [['refs/pull/1/head:x'], ['--tags'], { tags: 'all' }],
    [[TRACKING], [], { refspecs: ['main'] }],
  ])('configured %j with %j %j', async (fetchRefspecs, flags, options) => {
    const { fetch } = await twins(fixed.url, { fetchRefspecs })
    expect((await fetch(flags, options)).refs).not.toEqual([])
  })

  test('an object id', async () => {
    const id = await git(fixed.dir, ['rev-parse', 'main~8'])
    const { fetch } = await twins(fixed.url)
    expect(statuses(await fetch(['--no-tags'], { refspecs: [`${id}:x`], tags: 'none' }))).toEqual({
      'refs/heads/x': 'created',
    })
  })

  test.each([
    [['nothing'], 'not-found'],
    [['main:x', 'v1:x'], 'bad-argument'],
    [['refs/heads/*'], 'bad-argument'],
  ])('%j fails in both', async (refspecs, code) => {
    const { dir, remote, repository } = await twins(fixed.url)
    expect((await runGit(dir, ['fetch', 'origin', ...refspecs])).code).toBe(128)
    expect(await failureOf(remote.fetch(repository, { refspecs }))).toMatchObject({ code })
  })
})

test('loses no history and moves no tag unless it is forced', async () => {
  const { url, dir } = await upstream()
  const { fetch } = await twins(url, { fetchRefspecs: ['refs/*:refs/*'] })
  await fetch()
  await advance(dir, 'main', { from: 'main~2' })
  await advance(dir, 'side')
  await git(dir, ['tag', '-f', 'v2', 'side'])
  const refused = { 'refs/heads/main': 'non-fast-forward', 'refs/tags/v2': 'would clobber existing tag' }
  expect(statuses(await fetch(['--atomic'], { atomic: true }))).toEqual({
    ...refused,
    'refs/heads/side': 'atomic fetch failed',
  })
  expect(statuses(await fetch())).toEqual({ ...refused, 'refs/heads/side': 'fast-forward' })
  const forced = await fetch(['--force'], { force: true })
  expect(statuses(forced)).toEqual({ 'refs/heads/main': 'forced', 'refs/tags/v2': 'forced' })
  expect(forced.size).toBe(0)
})

test('a negative refspec also keeps a tag from being followed', async () => {
  const outcome = await new Remote(fixed.url).fetch(await newRepository(), { refspecs: ['main:x', '^refs/tags/v*'] })
  expect(outcome.refs.map(({ ref }) => ref).slice(1)).toEqual(
    ['blob', 'nested', 'side'].map((name) => `refs/tags/${name}`),
  )
})

test('a branch takes only a commit', async () => {
  const outcome = await new Remote(fixed.url).fetch(await newRepository(), { refspecs: ['blob:x'], tags: 'none' })
  expect(statuses(outcome)).toEqual({ 'refs/heads/x': 'a branch must name a commit' })
})

test('prunes only what the refspecs cover', async () => {
  const { url, dir } = await upstream()
  await git(dir, ['branch', 'kept', 'main'])
  const { fetch } = await twins(url)
  await fetch([], { refspecs: [TRACKING, 'main:mine'] })
  await git(dir, ['branch', '-qD', 'kept', 'side'])
  await git(dir, ['tag', '-d', 'v1'])
  const outcome = await fetch(['--prune', '--tags'], {
    refspecs: [TRACKING, '^refs/heads/kept'],
    prune: true,
    tags: 'all',
  })
  expect(statuses(outcome)).toEqual({ 'refs/remotes/origin/side': 'deleted' })
})

describe('HEAD', () => {
  async function headAfterClone(url, protocolVersion) {
    const repository = await newRepository()
    await new Remote(url, { protocolVersion }).clone(repository)
    expect(await refsOf(repository)).toHaveLength(5)
    return (await repository.head()).target
  }

  test('may dangle', async () => {
    const { url, dir } = await upstream()
    await git(dir, ['symbolic-ref', 'HEAD', 'refs/heads/gone'])
    expect((await new Remote(url).listRefs()).head).toEqual({ target: 'refs/heads/gone' })
    expect(await headAfterClone(url, 2)).toBe('refs/heads/gone')
    expect((await new Remote(url, { protocolVersion: 0 }).listRefs()).head).toBeUndefined()
    expect(await headAfterClone(url, 0)).toBe('refs/heads/main')
  })

  test('may be detached', async () => {
    const { url, dir } = await upstream()
    await git(dir, ['update-ref', '--no-deref', 'HEAD', 'side'])
    expect([await headAfterClone(url, 2), await headAfterClone(url, 0)]).toEqual(['refs/heads/side', 'refs/heads/side'])
  })

  test('is followed on request, without a pack', async () => {
    const { url, dir } = await upstream()
    const remote = new Remote(url, { fetchRefspecs: [BRANCHES] })
    const repository = await newRepository()
    await remote.clone(repository)
    await git(dir, ['symbolic-ref', 'HEAD', 'refs/heads/side'])
    await remote.fetch(repository)
    expect((await repository.head()).target).toBe('refs/heads/main')
    expect((await remote.fetch(repository, { followHead: true })).size).toBe(0)
    expect((await repository.head()).target).toBe('refs/heads/side')
  })
})

test.each([2, 0])(
  'a shallow remote cuts a clone, and other repositories only on request (v%i)',
  async (protocolVersion) => {
    const name = `shallow-${protocolVersion}`
    await git(history, ['clone', '-q', '--bare', '--depth=3', `file://${history}`, host.server.dir(name)])
    const remote = new Remote(host.server.url(name), { protocolVersion })
    const clone = await newRepository()
    await remote.clone(clone)
    expect(await stateOf(clone)).toEqual(await stateOfGit(await cloneOf(remote.url, ['--bare'])))

    const repository = await newRepository()
    await new Remote(fixed.url).fetch(repository, { refspecs: ['v1:refs/tags/v1'], tags: 'none' })
    const keys = await keysOf(repository)
    const options = { refspecs: ['main:main'] }
    expect((await failureOf(remote.fetch(repository, options))).data.reason).toBe('shallow')
    expect(await keysOf(repository)).toEqual(keys)
    await remote.fetch(repository, { ...options, updateShallow: true })
    expect((await repository.snapshot()).shallows).toEqual((await clone.snapshot()).shallows)
    await expectGitAccepts(repository)
  },
)

test('a forced update of a shallow clone is judged within its history', async () => {
  const { url, dir } = await upstream()
  const { fetch } = await twins(url, { fetchRefspecs: ['+main:refs/heads/main'] })
  await fetch(['--depth=3'], { depth: 3 })
  await advance(dir, 'main', { from: 'main~1' })
  expect(statuses(await fetch())).toEqual({ 'refs/heads/main': 'forced' })
})

describe('an older server', () => {
  test('that ignores the request for v2 is spoken to in v0', async () => {
    const fetch = (request) => {
      request.headers.delete('git-protocol')
      return globalThis.fetch(request)
    }
    const repository = await newRepository()
    await new Remote(fixed.url, { fetch }).clone(repository, { mirror: true })
    expect(await stateOf(repository)).toEqual(await stateOfGit(fixed.dir))
  })

  test.each([
    [['no-done']],
    [['side-band-64k', 'thin-pack', 'ofs-delta']],
    [['side-band-64k', 'side-band', 'multi_ack_detailed', 'no-done']],
    [['include-tag']],
  ])('without %j gives the same result', async (capabilities) => {
    const work = await copyOf(history)
    await advance(work, 'main', { count: 70 })
    const { url, dir, publish } = await host.create()
    await publish(work)
    const remote = new Remote(url, { protocolVersion: 0, fetchRefspecs: [BRANCHES], fetch: without(...capabilities) })
    const repository = await newRepository()
    await remote.clone(repository)
    await advance(dir, 'main', { count: 2 })
    await git(dir, ['tag', '-am', 'New', 'new', 'main~1'])
    const { objectCount, fetchHead } = await remote.fetch(repository)
    expect(await stateOf(repository)).toEqual(await stateOfGit(dir))
    expect(objectCount).toBe(7)
    expect(fetchHead).toContain("tag 'new' of")
  })

  test('without filters sends everything, and without shallow fetches is an error', async () => {
    const remote = new Remote(fixed.url, { protocolVersion: 0, fetch: without('filter', 'shallow') })
    const repository = await newRepository()
    expect((await failureOf(remote.clone(repository, { depth: 1 }))).data.reason).toBe('unsupported')
    const messages = []
    await remote.clone(repository, { mirror: true, filter: 'blob:none', onMessage: (text) => messages.push(text) })
    expect(messages[0]).toContain('does not filter')
    expect(messages.join('')).toContain('Enumerating objects')
    expect(await stateOf(repository)).toEqual(await stateOfGit(fixed.dir))
  })
})

test.each([
  { depth: 0 },
  { depth: 1.5 },
  { depth: 1, deepen: 1 },
  { depth: 1, exclude: ['v1'] },
  { since: new Date(Number.NaN) },
  { exclude: ['a\nb'] },
  { filter: 'sparse:oid=x' },
  { mirror: true, branch: 'main' },
])('refuses the options %j', async (options) => {
  const error = await failureOf(new Remote(fixed.url).clone(await newRepository(), options))
  expect(error.code).toBe('bad-argument')
})

test('clones only into a repository without refs', async () => {
  const remote = new Remote(fixed.url)
  const repository = await newRepository()
  await remote.clone(repository)
  expect((await failureOf(remote.clone(repository))).code).toBe('conflict')
})
