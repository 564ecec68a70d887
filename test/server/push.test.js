import { gzipSync } from 'node:zlib'
import { afterAll, describe, expect, test } from 'vitest'
import { git, gitLines, initRepository, runGit } from '../support/git.js'
import { cloneOf, commitFiles, generateHistory, listObjects, listRefs, pushEverything } from '../support/history.js'
import { chunked, noise } from '../support/pack-bytes.js'
import { blob, commit, craftPack, extended, object, PERSON, tree } from '../support/pack-craft.js'
import {
  advertisement,
  command,
  FLUSH,
  fetchV0,
  frame,
  post,
  pushBody,
  rawPush,
  remoteRefs,
  reportOf,
  speaking,
  ZERO,
} from '../support/wire.js'
import { startWorker } from '../support/worker.js'

const [worker, dir] = await Promise.all([startWorker(), generateHistory({ commits: 24 })])
afterAll(() => worker.close())

const [main, old] = await gitLines(dir, ['rev-parse', 'main', 'main~5'])
const EMPTY = craftPack([])
let count = 0

/** A new repository, with these refspecs pushed. */
async function fresh(refspecs = [], settings = {}) {
  const name = `push/r${count++}`
  const url = worker.url(name)
  await worker.api('PUT', `/api/repos/${name}`, settings)
  if (refspecs.length > 0) await git(dir, ['push', '-q', url, ...refspecs])
  return {
    name,
    url,
    bare: worker.url(name, null),
    push: (args, from = dir) => runGit(from, ['push', url, ...args]),
    raw: (commands, pack = EMPTY, options = {}) => rawPush(worker.url(name, null), commands, pack, options),
    refs: () => remoteRefs(url),
    head: async () => (await worker.api('GET', `/api/repos/${name}`)).defaultBranch,
  }
}

async function expectNoChange(repo, attempt) {
  const state = () => Promise.all([repo.refs(), worker.keys()])
  const before = await state()
  await attempt()
  expect(await state()).toEqual(before)
}

const file = blob('text')
const top = tree([['100644', 'a', file]])
const first = commit(top)
const SMALL = craftPack([first, top, file])
const create = (ref, id = first.id) => `${ZERO} ${id} ${ref}`

describe('refs', () => {
  test('a first push creates a private repository, and a clone gives all of it back', async () => {
    await pushEverything(dir, worker.url('push/new'))
    expect(await worker.api('GET', '/api/repos/push/new')).toMatchObject({ public: false, objectFormat: 'sha1' })
    const clone = await cloneOf(worker.url('push/new'), ['--mirror'])
    expect([await listRefs(clone), await listObjects(clone)]).toEqual([await listRefs(dir), await listObjects(dir)])
  })

  test('refs are forced and deleted, but not the branch of HEAD', async () => {
    const repo = await fresh(['main', 'side', 'v1'])
    expect((await repo.push(['+main~5:main', ':side', ':v1', ':refs/heads/never'])).code).toBe(0)
    expect((await repo.push([':main'])).stderr).toContain('deletion of the current branch prohibited')
    expect(await repo.refs()).toEqual({ HEAD: old, 'refs/heads/main': old })
  })

  test.each(['report-status', 'report-status-v2', 'report-status-v2 side-band-64k'])(
    'each ref has its own line under "%s"',
    async (capabilities) => {
      const repo = await fresh(['main'])
      const commands = [create('refs/heads/a'), `${old} ${first.id} refs/heads/main`, create('refs/tags/t', top.id)]
      expect(await repo.raw(commands, SMALL, { capabilities })).toEqual([
        'unpack ok',
        'ok refs/heads/a',
        `ng refs/heads/main stale info: the ref is at ${main}, not ${old}`,
        'ok refs/tags/t',
      ])
      expect(await repo.refs()).toMatchObject({ 'refs/heads/a': first.id, 'refs/heads/main': main })
    },
  )

  test('a client that asks for no report gets none', async () => {
    const repo = await fresh()
    expect(await repo.raw([create('refs/heads/a')], SMALL, { capabilities: '' })).toEqual([])
    expect((await repo.refs()).HEAD).toBe(first.id)
  })

  test.each([
    ['a rule', create('refs/heads/a..b')],
    ['the commit point', `${old} ${first.id} refs/heads/main`],
  ])('an atomic push that %s refuses in part changes nothing', async (_, bad) => {
    const repo = await fresh(['main', 'side'])
    const commands = [create('refs/heads/a'), `${(await repo.refs())['refs/heads/side']} ${ZERO} refs/heads/side`, bad]
    await expectNoChange(repo, async () => {
      expect((await repo.raw(commands, SMALL, { capabilities: 'report-status atomic' })).slice(1)).toEqual([
        'ng refs/heads/a atomic push failed',
        'ng refs/heads/side atomic push failed',
        expect.stringMatching(/^ng .* (funny|stale)/),
      ])
    })
    expect((await repo.push(['--atomic', 'main:a', ':side'])).code).toBe(0)
  })

  test('bad commands are refused one by one', async () => {
    const repo = await fresh(['main'])
    const funny = [
      'HEAD',
      'main',
      'refs/stash',
      'refs/heads/a b',
      'refs/heads/x.lock',
      'refs/heads/../../x',
      'refs/heads/\x7f',
    ]
    const cases = [
      ...funny.map((ref) => [create(ref), 'funny refname']),
      [create(`refs/heads/${'n'.repeat(60_000)}`), 'the name is longer than 1024 bytes'],
      [create('refs/heads/tree', top.id), `a branch must name a commit, and ${top.id} is a tree`],
      [create('refs/heads/none', 'f'.repeat(40)), `missing necessary objects: there is no object ${'f'.repeat(40)}`],
      [create('refs/heads/twice'), 'the push names this ref twice'],
      [create('refs/heads/twice', main), 'the push names this ref twice'],
      [create('refs/heads/main'), 'stale info: the ref already exists'],
    ]
    await expectNoChange(repo, async () => {
      const report = await repo.raw(
        cases.map(([line]) => line),
        SMALL,
      )
      expect(report.slice(1)).toEqual(cases.map(([line, reason]) => `ng ${line.slice(82)} ${reason}`))
    })
  })

  test('the longest name is stored, even of bytes that are not UTF-8', async () => {
    const repo = await fresh()
    const ref = 'refs/heads/'.padEnd(1024, '\xff')
    expect(await repo.raw([create(ref)], SMALL)).toEqual(['unpack ok', `ok ${ref}`])
    expect(
      (await command(repo.bare, 'ls-refs', ['symrefs', 'ref-prefix HEAD', 'ref-prefix refs/heads/\xff'])).lines,
    ).toEqual([`${first.id} HEAD symref-target:${ref}`, `${first.id} ${ref}`, FLUSH])
  })

  test('a ref that two prefixes cover is listed once, even if one ends inside a character', async () => {
    const repo = await fresh(['main:refs/heads/é'])
    const { lines } = await command(repo.bare, 'ls-refs', [
      'ref-prefix refs/heads/\xc3',
      'ref-prefix refs/heads/\xc3\xa9',
    ])
    expect(lines).toEqual([`${main} refs/heads/\xc3\xa9`, FLUSH])
  })

  test('a name cannot also be a folder, but one push can swap the two', async () => {
    const repo = await fresh(['main', 'main:refs/heads/a', 'main:refs/heads/x/y'])
    const { stderr } = await repo.push([
      'main:refs/heads/a/b',
      'main:refs/heads/x',
      'main:refs/heads/n',
      'main:refs/heads/n/m',
    ])
    for (const clash of ['a', 'x/y', 'n']) expect(stderr).toContain(`refs/heads/${clash} exists`)
    expect((await repo.push(['--atomic', 'main:refs/heads/a/b', ':a'])).code).toBe(0)
    expect(Object.keys(await repo.refs()).map((ref) => ref.slice(11))).toEqual(['', 'a/b', 'main', 'n', 'x/y'])
  })

  test('10,000 refs are pushed at once, listed across pages and deleted', async () => {
    const repo = await fresh(['main'])
    const refs = Array.from({ length: 10_000 }, (_, n) => `refs/many/${10_000 + n}`)
    // git itself takes a minute to match this many refs, before it sends a byte.
    await repo.raw(
      refs.map((ref) => create(ref, old)),
      EMPTY,
      { capabilities: 'report-status atomic' },
    )
    for (const version of [0, 2])
      expect(Object.keys(await remoteRefs(repo.url, speaking(version)))).toEqual(['HEAD', 'refs/heads/main', ...refs])
    const report = await repo.raw(
      refs.map((ref) => `${old} ${ZERO} ${ref}`),
      null,
    )
    expect(report.slice(1)).toEqual(refs.map((ref) => `ok ${ref}`))
    expect(await repo.refs()).toEqual({ HEAD: main, 'refs/heads/main': main })
  })

  test('racing pushes all proceed, and one alone wins a ref that they share', async () => {
    const url = worker.url('push/race', null)
    const racers = Array.from({ length: 8 }, (_, n) => object('commit', `${first.content}${n}`))
    const reports = await Promise.all(
      racers.map((racer, n) =>
        rawPush(
          url,
          [create('refs/heads/main', racer.id), create(`refs/heads/r${n}`, racer.id)],
          craftPack([racer, top, file]),
        ),
      ),
    )
    const winners = racers.filter((_, n) => reports[n].includes('ok refs/heads/main'))
    const clone = await cloneOf(worker.url('push/race'), ['--bare'])
    expect(await listRefs(clone)).toEqual([
      ...winners.map(({ id }) => `${id} refs/heads/main`),
      ...racers.map(({ id }, n) => `${id} refs/heads/r${n}`),
    ])
    expect(winners).toHaveLength(1)
  })

  test('a protected branch only moves forward', async () => {
    const protectedBranches = ['main', 'release/*']
    const repo = await fresh(['main~5:refs/heads/main', 'main:refs/heads/release/1/x', 'main:refs/heads/mainly'], {
      protectedBranches,
    })
    expect((await repo.push(['main', 'side:refs/heads/release/2', '+main~5:mainly'])).code).toBe(0)
    const { stderr } = await repo.push(['+main~5:main', ':release/1/x'])
    expect(stderr).toContain('main (a protected branch takes no forced push)')
    expect(stderr).toContain('release/1/x (a protected branch cannot be deleted)')
    for (const from of [ZERO, old])
      expect((await repo.raw([`${from} ${old} refs/heads/main`]))[1]).toMatch(/^ng .* stale info/)
    expect(await repo.refs()).toMatchObject({ HEAD: main, 'refs/heads/release/1/x': main, 'refs/heads/mainly': old })
  })

  test.each([
    [['a', 'master', 'main'], 'main'],
    [['a', 'master'], 'master'],
    [['a', 'b'], 'a'],
  ])('of the first branches %j, HEAD takes %s and keeps it', async (branches, expected) => {
    const repo = await fresh(['v1'])
    await repo.raw(
      branches.map((branch) => create(`refs/heads/${branch}`)),
      SMALL,
    )
    await repo.raw([create('refs/heads/main')])
    expect(await repo.head()).toBe(expected)
  })

  test('HEAD goes to the default branch when that appears', async () => {
    const repo = await fresh(['side'], { defaultBranch: 'trunk' })
    expect(await repo.head()).toBe('side')
    await repo.push(['main:refs/heads/trunk'])
    expect(await repo.head()).toBe('trunk')
  })
})

describe('requests', () => {
  test('the probe is answered and creates nothing', async () => {
    expect(await post(worker.url('push/probe', null), 'receive-pack', '0000')).toMatchObject({ status: 200, lines: [] })
    expect((await worker.request('GET', '/api/repos/push/probe')).status).toBe(404)
  })

  test('git sends a large pack in chunks, after its probe', async () => {
    const [repo, source] = await Promise.all([fresh(), initRepository()])
    const id = await commitFiles(source, { large: noise(6 * 2 ** 20) })
    const env = { GIT_TRACE_CURL: '1', GIT_TRACE_CURL_NO_DATA: '1' }
    expect((await runGit(source, ['push', repo.url, 'main'], { env })).stderr).toContain('Transfer-Encoding: chunked')
    expect(await git(await cloneOf(repo.url), ['rev-parse', 'HEAD'])).toBe(id)
  })

  test('a body may be gzip, in chunks of any size', async () => {
    const body = ReadableStream.from(chunked(gzipSync(pushBody([create('refs/heads/a')], SMALL)), [1, 7]))
    const answer = await post((await fresh()).bare, 'receive-pack', body, { headers: { 'content-encoding': 'gzip' } })
    expect(reportOf(answer)).toEqual(['unpack ok', 'ok refs/heads/a'])
  })

  test('progress is shown unless the client is quiet', async () => {
    expect((await (await fresh()).push(['--progress', 'main'])).stderr).toMatch(/remote: Resolving deltas: 100% .*done/)
    expect((await (await fresh()).push(['-q', 'main'])).stderr).toBe('')
  })

  test.each([
    ['no flush', frame([create('refs/heads/a')]), /expected a flush/],
    ['no ref', frame([`${ZERO} ${main}`, FLUSH]), /expected "<old id> <new id> <ref>"/],
    ['a short id', frame([`0 ${main} refs/heads/a`, FLUSH]), /expected a sha1 object id/],
    ['an ERR line', frame(['ERR a b', FLUSH]), /expected a sha1 object id/],
    ['options without a flush', pushBody([create('refs/heads/a')], null, 'push-options'), /expected a flush/],
  ])('commands with %s get a 400', async (_, body, message) => {
    const answer = await post(worker.url('push/bad', null), 'receive-pack', body)
    expect(answer).toMatchObject({ status: 400, text: expect.stringMatching(message) })
  })
})

describe('objects', () => {
  const flipped = Buffer.from(SMALL)
  flipped[flipped.length - 1] ^= 1

  test.each([
    ['a missing blob', craftPack([first, top]), `names the blob ${file.id}, which is missing`],
    ['a missing parent', craftPack([first, top, file, commit(top, [blob('x')])]), 'names the commit'],
    ['a link of the wrong type', craftPack([first, top, file, commit(file)]), file.id],
    ['a missing delta base', craftPack([first, top, file, extended(blob('base'), '!', 'ref')]), 'needs the base'],
    ['a wrong checksum', flipped, 'checksum'],
    ['a cut end', SMALL.subarray(0, -30), 'ends'],
    ['no bytes', null, 'ends'],
  ])('a pack with %s is refused and leaves nothing', async (_, pack, reason) => {
    const repo = await fresh()
    await expectNoChange(repo, async () => {
      const [unpack, ...refs] = await repo.raw([create('refs/heads/a')], pack)
      expect(unpack).toContain(reason)
      expect(refs).toEqual(['ng refs/heads/a unpacker error'])
    })
  })

  test('the objects of a refused push cannot be built on', async () => {
    const repo = await fresh()
    await repo.raw([create('refs/funny')], SMALL)
    expect((await repo.raw([create('refs/heads/a')]))[1]).toContain('missing necessary objects')
  })

  /** Has git push objects that it would not make. */
  async function pushCrafted(repo, objects) {
    const source = await initRepository({ bare: true })
    await git(source, ['index-pack', '--stdin'], { input: craftPack(objects) })
    return repo.push([`${objects[0].id}:refs/heads/main`], source)
  }

  const modules = blob('[submodule "a"]\n\tpath = a\n\turl = -oProxyCommand=x\n')
  test.each([
    ['hasDotgit', '40000', '.git', top],
    ['hasDotgit', '40000', '.GIT. ', top],
    ['hasDotgit', '40000', 'git~1', top],
    ['hasDotgit', '40000', '.g\u200cit', top],
    ['hasDotdot', '40000', '..', top],
    ['gitmodulesSymlink', '120000', 'GITMOD~1', file],
    ['gitmodulesUrl', '100644', '.gitmodules', modules],
  ])('git shows %s for the entry %s %j', async (check, mode, name, target) => {
    const repo = await fresh()
    const bad = tree([[mode, name, target]])
    await expectNoChange(repo, async () => {
      const { stderr } = await pushCrafted(repo, [commit(bad), bad, top, file, modules])
      expect(stderr).toMatch(new RegExp(`remote unpack failed: .*${check}`))
    })
  })

  test('a stored blob is checked when a later push names it .gitmodules', async () => {
    const repo = await fresh()
    const [harmless, bad] = ['notes', '.gitmodules'].map((name) => tree([['100644', name, modules]]))
    await repo.raw([create('refs/heads/a', commit(harmless).id)], craftPack([commit(harmless), harmless, modules]))
    await expectNoChange(repo, async () => {
      expect((await repo.raw([create('refs/heads/b', commit(bad).id)], craftPack([commit(bad), bad])))[0]).toContain(
        'gitmodulesUrl',
      )
    })
  })

  const oddTree = tree([
    ['100664', 'a', file],
    ['040000', 'd', top],
  ])
  const oddCommit = object(
    'commit',
    Buffer.from(
      `tree ${oddTree.id}\nauthor ${PERSON}\nauthor Ren\xe9 <r> 1 +0000\ncommitter C <c> 99999999999 +0000\nextra a\n b\n\n`,
      'latin1',
    ),
  )
  const odd = [oddCommit, oddTree, top, file]

  test('old oddities are accepted and come back unchanged', async () => {
    const repo = await fresh()
    expect((await pushCrafted(repo, odd)).code).toBe(0)
    expect(await listObjects(await cloneOf(repo.url, ['--bare']))).toEqual(odd.map(({ id }) => id).sort())
  })

  test('strict checks refuse them, and a lowered check warns', async () => {
    const levels = { zeroPaddedFilemode: 'ignore' }
    expect((await pushCrafted(await fresh([], { checks: { strict: true, levels } }), odd)).stderr).toMatch(
      /failed: .*multipleAuthors/,
    )
    const { code, stderr } = await pushCrafted(
      await fresh([], { checks: { levels: { multipleAuthors: 'warn' } } }),
      odd,
    )
    expect([code, stderr]).toEqual([0, expect.stringMatching(/remote: warning: .*multipleAuthors/)])
  })
})

describe('a shallow clone', () => {
  test.each([
    ['its boundary', ['main']],
    ['only the parents of its boundary', ['main^:refs/heads/main', 'side']],
  ])('pushes to a server that has %s', async (_, refspecs) => {
    const repo = await fresh(refspecs)
    const clone = await cloneOf(`file://${dir}`, ['--depth=1'])
    const id = await commitFiles(clone, { new: 'text' })
    expect((await repo.push(['main:refs/heads/new'], clone)).code).toBe(0)
    expect(await git(await cloneOf(repo.url), ['rev-parse', 'origin/new'])).toBe(id)
  })

  test('is told why it cannot leave a cut history', async () => {
    const [repo, clone] = await Promise.all([fresh(), cloneOf(`file://${dir}`, ['--depth=2'])])
    await expectNoChange(repo, async () => {
      expect((await repo.push(['main'], clone)).stderr).toMatch(/shallow update not allowed.*git fetch --unshallow/)
    })
  })
})

describe('object formats', async () => {
  const sha256 = await generateHistory({ commits: 3, format: 'sha256' })

  test('a SHA-256 push creates a SHA-256 repository', async () => {
    await pushEverything(sha256, worker.url('push/sha256'))
    expect((await worker.api('GET', '/api/repos/push/sha256')).objectFormat).toBe('sha256')
    expect(await listObjects(await cloneOf(worker.url('push/sha256')))).toEqual(await listObjects(sha256))
  })

  test.each([
    ['sha1', 'empty', dir, sha256],
    ['sha1', 'filled', dir, sha256],
    ['sha256', 'empty', sha256, dir],
    ['sha256', 'filled', sha256, dir],
  ])(
    'a push of the other format to a %s repository, %s, is told what to do',
    async (objectFormat, state, own, other) => {
      const repo = await fresh([], { objectFormat })
      if (state === 'filled') await repo.push(['main'], own)
      await expectNoChange(repo, async () => {
        expect((await repo.push(['main:refs/heads/other'], other)).stderr).toMatch(
          new RegExp(`uses ${objectFormat} object ids.*"objectFormat"`),
        )
      })
    },
  )

  test('so is a fetch', async () => {
    const { bare } = await fresh([], { objectFormat: 'sha256' })
    for (const { lines } of [await command(bare, 'ls-refs', []), await fetchV0(bare, [`want ${main}`], '')])
      expect(lines).toEqual([expect.stringMatching(/^ERR this repository uses sha256 object ids and yours uses sha1/)])
  })

  test.each([
    ['git/2.39.5 (Apple Git-154)', ['.have', 'sha1', 'sha256']],
    ['git/2.55.GIT', ['.have', 'sha1', 'sha256']],
    ['git/2.0 (libgit2 1.5.1)', ['capabilities', 'sha1']],
    ['git/1.0', ['capabilities', 'sha1']],
    ['JGit/6.10.0', ['capabilities', 'sha1']],
  ])('only git itself is offered both formats: %s', async (agent, words) => {
    const { lines } = await advertisement(worker.url('push/unmade', null), 'receive-pack', { 'user-agent': agent })
    expect(lines[2].match(/capabilities|\.have|sha\d+/g)).toEqual(words)
  })
})

test("none of this is logged as the server's failure", () => {
  expect(worker.log.filter(({ level }) => level === 'error')).toEqual([])
})
