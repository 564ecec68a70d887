import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, describe, expect, test } from 'vitest'
import { git, gitLines, initRepository, runGit, tempDir } from '../support/git.js'
import { startGitServer } from '../support/git-server.js'
import {
  cloneOf,
  commitFiles,
  EPOCH,
  generateHistory,
  listObjects,
  listRefs,
  pushEverything,
} from '../support/history.js'
import { remoteRefs, speaking } from '../support/wire.js'
import { startWorker } from '../support/worker.js'

const [worker, reference, dir] = await Promise.all([startWorker(), startGitServer(), generateHistory()])
afterAll(() => Promise.all([worker.close(), reference.close()]))

for (const [name, target] of Object.entries({ nested: 'v1', tree: 'main~2:src', blob: 'main:file-0.md' }))
  await git(dir, ['tag', '-am', name, name, target])
await git(dir, ['branch', 'old', 'main~25'])
const urls = [worker.url('a/history'), await reference.create('history')]
for (const url of urls) {
  await git(dir, ['push', '-q', url, 'old:refs/heads/main'])
  await pushEverything(dir, url)
}

async function stateOf(clone) {
  const path = join(clone, '.git/shallow')
  const shallow = existsSync(path) ? readFileSync(path, 'utf8').trimEnd().split('\n').sort() : []
  const [refs, objects] = await Promise.all([listRefs(clone), listObjects(clone)])
  return { refs, objects, shallow, head: readFileSync(join(clone, '.git/HEAD'), 'utf8') }
}

const since = (commit) => `--shallow-since=${EPOCH + 3600 * commit}`

describe.each([0, 2])('in protocol v%i', (version) => {
  const options = speaking(version)

  test.each(
    [
      [''],
      ['--single-branch --branch=old', 'fetch origin main:new'],
      ['--single-branch --branch=old --no-tags', 'fetch origin tag nested tag tree tag blob'],
      ['--depth=1', 'fetch --deepen=2', 'fetch --depth=9', 'fetch --depth=3', 'fetch --unshallow'],
      ['--depth=3 --no-single-branch', 'fetch --depth=6'],
      ['--depth=1000'],
      ['--depth=2 --branch=nested'],
      ['--depth=2 --branch=old', 'fetch origin main:new', 'fetch origin side:side'],
      [`--no-tags ${since(49)}`, `fetch ${since(24)}`, `fetch ${since(52)}`],
      ['--shallow-exclude=v5', 'fetch --shallow-exclude=old', `fetch --shallow-exclude=v1 ${since(15)}`],
      ['--filter=blob:none', 'checkout v2', 'diff v1 v2'],
      ['--filter=blob:limit=1k --no-checkout', 'fetch --refetch --filter=blob:limit=3k'],
      ['--filter=tree:0', 'ls-tree -r v3'],
      ['--filter=tree:2 --no-checkout --branch=old --single-branch', 'fetch origin main:new'],
      ['--filter=object:type=commit --no-checkout'],
      ['--filter=combine:tree:3+blob:limit=2k --depth=4', 'fetch --unshallow'],
    ].map((steps) => [steps.join('; '), steps]),
  )("clone %s leaves what git's server leaves", async (_, [flags, ...steps]) => {
    const clones = await Promise.all(urls.map((url) => cloneOf(url, flags.split(' ').filter(Boolean), options)))
    for (const step of ['', ...steps]) {
      if (step) await Promise.all(clones.map((clone) => git(clone, step.split(' '), options)))
      const [actual, expected] = await Promise.all(clones.map(stateOf))
      expect(actual, step).toEqual(expected)
    }
    await git(clones[0], ['fsck', '--connectivity-only'], options)
  })

  test('a history that is cut at a merge can be deepened, unlike one from the server of git', async () => {
    const clones = await Promise.all(urls.map((url) => cloneOf(url, [since(45)], options)))
    const [actual, expected] = await Promise.all(clones.map(stateOf))
    expect(actual).toEqual({ ...expected, shallow: expected.shallow.filter((id) => expected.objects.includes(id)) })
    await git(clones[0], ['fetch', '-q', '--unshallow'], options)
    expect(await gitLines(clones[0], ['rev-list', 'HEAD'])).toEqual(await gitLines(dir, ['rev-list', 'main']))
  })

  test('--deepen moves each of several boundaries by that much', async () => {
    const cloneAt = (url, depth) => cloneOf(url, [`--depth=${depth}`, '--no-single-branch'], options)
    const [clone, expected] = await Promise.all([cloneAt(urls[0], 3), cloneAt(urls[1], 7)])
    await git(clone, ['fetch', '-q', '--deepen=4', 'origin', '--tags'], options)
    expect(await listObjects(clone)).toEqual(await listObjects(expected))
  })

  test('a clone whose boundary was since amended away becomes complete', async () => {
    const url = worker.url(`a/amended-v${version}`)
    await git(dir, ['push', '-q', url, 'main'])
    const clone = await cloneOf(url, ['--depth=1'], options)
    await git(dir, ['push', '-qf', url, 'main~1:main'])
    await git(clone, ['fetch', '-q', '--unshallow'], options)
    expect(await git(clone, ['rev-parse', '--is-shallow-repository'])).toBe('false')
    expect(await gitLines(clone, ['rev-list', 'HEAD'])).toEqual(await gitLines(dir, ['rev-list', 'main']))
  })

  test('a client with hundreds of commits of its own is sent only what it lacks', async () => {
    const local = await generateHistory({ commits: 400, files: 2, lines: 2, tagEvery: 1000, seed: 9 })
    await git(local, ['fetch', '-q', '--no-tags', dir, 'old:old'])
    const { stderr } = await runGit(local, ['fetch', '--progress', '--no-tags', urls[0], 'main'], {
      ...options,
      env: { GIT_TRACE_CURL: '1', GIT_TRACE_CURL_NO_DATA: '1' },
    })
    const lacking = await gitLines(dir, ['rev-list', '--objects', 'old..main'])
    expect(stderr).toContain('Content-Encoding: gzip')
    expect(stderr).toContain(`Total ${lacking.length} `)
  })

  test('a commit that no ref names but one reaches is fetched by id', async () => {
    const [clone, id] = await Promise.all([initRepository(), git(dir, ['rev-parse', 'main~7'])])
    await git(clone, ['fetch', '-q', '--depth=1', urls[0], id], options)
    expect(await gitLines(clone, ['rev-list', 'FETCH_HEAD'])).toEqual([id])
  })

  test('SHA-256 is pushed, cloned, deepened and lazily fetched', async () => {
    const name = `a/sha256-v${version}`
    const source = await generateHistory({ commits: 20, format: 'sha256' })
    await worker.api('PUT', `/api/repos/${name}`, { objectFormat: 'sha256' })
    await pushEverything(source, worker.url(name))
    const clone = await cloneOf(worker.url(name), ['--depth=2', '--filter=blob:none'], options)
    const id = await commitFiles(clone, { new: 'text' })
    await git(clone, ['push', '-q'], options)
    await git(clone, ['fetch', '-q', '--unshallow'], options)
    await git(source, ['pull', '-q', worker.url(name), 'main'], options)
    expect(await git(source, ['rev-parse', 'HEAD'])).toBe(id)
    expect(await listObjects(await cloneOf(worker.url(name), ['--bare'], options))).toEqual(await listObjects(source))
  })

  test('names that are not UTF-8 are pushed, listed in order and cloned', async () => {
    const source = await initRepository()
    const id = await commitFiles(source, { a: 'a' })
    const names = ['caf\xe9', 'caf\xc3\xa9', '\xff/\xfe', '\xf0\x9f\x98\x80', '\xef\xbf\xbd', '\xed\xa0\x80']
    const input = Buffer.from(names.map((name) => `create refs/heads/${name} ${id}\n`).join(''), 'latin1')
    await git(source, ['update-ref', '--stdin'], { input })
    await pushEverything(source, worker.url(`a/bytes-v${version}`))
    const listed = async (url) => (await runGit('.', ['ls-remote', url], options)).stdout.toString('latin1')
    expect(await listed(worker.url(`a/bytes-v${version}`))).toBe(await listed(source))
    expect(await listed(await cloneOf(worker.url(`a/bytes-v${version}`), ['--bare'], options))).toBe(
      await listed(source),
    )
  })
})

test('a client that asks for protocol v1 is served', async () => {
  expect(await remoteRefs(urls[0], speaking(1))).toEqual(await remoteRefs(urls[1]))
})

test('the ".git" of a URL is optional', async () => {
  expect(await remoteRefs(urls[0].replace(/\.git$/, '/'))).toEqual(await remoteRefs(urls[1]))
})

test('a clone of an empty repository is on its default branch', async () => {
  await worker.api('PUT', '/api/repos/a/empty', { defaultBranch: 'trunk' })
  expect(await git(await cloneOf(worker.url('a/empty')), ['symbolic-ref', 'HEAD'])).toBe('refs/heads/trunk')
  expect(await listRefs(await cloneOf(worker.url('a/empty'), [], speaking(0)))).toEqual([])
})

test('a client can negotiate without fetching', async () => {
  const clone = await cloneOf(dir)
  await commitFiles(clone, { mine: 'text' })
  const common = await gitLines(clone, ['fetch', '--negotiate-only', '--negotiation-tip=HEAD', urls[0]])
  expect(common).toContain(await git(dir, ['rev-parse', 'main']))
})

test('git shows why a fetch is refused', async () => {
  const { stderr } = await runGit(tempDir(), ['clone', '--shallow-exclude=none', urls[0], '.'])
  expect(stderr).toContain("remote error: deepen-not: 'none' is not a ref")
})
