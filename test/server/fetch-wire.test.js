// Requests that no git client would be made to send, answered by the Worker and by git's own server.
import { gzipSync } from 'node:zlib'
import { afterAll, describe, expect, test } from 'vitest'
import { git, gitLines, runGit } from '../support/git.js'
import { startGitServer } from '../support/git-server.js'
import { generateHistory, pushEverything } from '../support/history.js'
import {
  advertisement,
  command,
  commandBody,
  DELIM,
  FLUSH,
  fetchV0,
  frame,
  idsInPack,
  objectCountOf,
  post,
} from '../support/wire.js'
import { startWorker } from '../support/worker.js'

const [worker, reference, dir] = await Promise.all([startWorker(), startGitServer(), generateHistory({ lines: 400 })])
afterAll(() => Promise.all([worker.close(), reference.close()]))

for (const [name, target] of Object.entries({ nested: 'v1', tree: 'main~2:src', blob: 'main:file-0.md' }))
  await git(dir, ['tag', '-am', name, name, target])
await git(dir, ['tag', 'plain-tree', 'main~9^{tree}'])
const ours = worker.url('a/wire', null)
const theirs = await reference.create('wire')
for (const setting of ['transfer.advertiseObjectInfo', 'uploadpack.allowRefInWant', 'uploadpack.allowSidebandAll'])
  await git(reference.dir('wire'), ['config', setting, 'true'])
await Promise.all([pushEverything(dir, worker.url('a/wire')), pushEverything(dir, theirs)])
await worker.api('PUT', '/api/repos/a/empty', { defaultBranch: 'trunk' })

const idOf = (name) => git(dir, ['rev-parse', name])
const [main, old, older, root] = await gitLines(dir, ['rev-parse', 'main', 'main~4', 'main~20', 'main^{tree}'])
const unknown = (n) => (n + 1).toString(16).padStart(40, '0')
const both = (ask) => Promise.all([ask(ours), ask(theirs)])

/** Both servers say the same lines and send the same objects. Returns our answer. */
async function expectSame(ask) {
  const answers = await both(ask)
  const [actual, expected] = await Promise.all(
    answers.map(async ({ lines, data }) => ({ lines, objects: data.length > 0 ? await idsInPack(data) : undefined })),
  )
  expect(actual).toEqual(expected)
  return { ...answers[0], ...actual }
}

describe('protocol v0', () => {
  test("advertises git's refs, peeled tags, HEAD and capabilities", async () => {
    const answers = await both((url) => advertisement(url, 'upload-pack'))
    const [actual, expected] = answers.map(({ lines }) => lines.map((line) => `${line}`.split('\0')[0]))
    expect(actual).toEqual(expected)
    const [offered, usual] = answers.map(({ lines }) => lines[2].split('\0')[1].split(' '))
    expect(offered).toEqual(expect.arrayContaining(usual.filter((word) => !word.startsWith('agent='))))
    expect(answers[0].headers.get('content-type')).toBe('application/x-git-upload-pack-advertisement')
    expect(answers[0].headers.get('cache-control')).toContain('no-store')
  })

  test('advertises the capabilities of an empty repository', async () => {
    const { lines } = await advertisement(worker.url('a/empty', null), 'upload-pack')
    expect(lines.slice(2)).toEqual([expect.stringMatching(/^0{40} capabilities\^\{\}\0multi_ack /), FLUSH])
  })

  describe.each(['', 'multi_ack', 'multi_ack_detailed', 'multi_ack_detailed no-done'])('with "%s"', (dialect) => {
    const [known, strange] = [[`have ${old}`, `have ${older}`], [`have ${unknown(0)}`]]
    test.each([
      ['no haves', ['done']],
      ['unknown haves', [...strange, FLUSH]],
      ['unknown haves and done', [...strange, 'done']],
      ['a common have', [known[0], FLUSH]],
      ['a common have and done', [...strange, known[0], 'done']],
      ['a second round, which a stateless server leaves unread', [...strange, FLUSH, known[0], 'done']],
    ])('answers %s as git does', async (_, rest) => {
      await expectSame((url) => fetchV0(url, [`want ${main}`], dialect, rest))
    })

    test('acknowledges several common haves', async () => {
      const { lines } = await fetchV0(ours, [`want ${main}`], dialect, [...known, 'done'])
      const word = dialect === 'multi_ack' ? 'continue' : 'common'
      expect(lines).toEqual(dialect ? [`ACK ${old} ${word}`, `ACK ${older} ${word}`, `ACK ${older}`] : [`ACK ${old}`])
    })
  })

  test('is not ready while one want has no common ancestor', async () => {
    const wants = [`want ${main}`, `want ${older}`]
    const { lines } = await expectSame((url) =>
      fetchV0(url, wants, 'multi_ack_detailed no-done', [`have ${old}`, FLUSH]),
    )
    expect(lines).toEqual([`ACK ${old} common`, 'NAK'])
  })

  test('answers the first round of a deepening with the boundary alone', async () => {
    const { lines } = await expectSame((url) => fetchV0(url, [`want ${main}`, `shallow ${main}`, 'deepen 2'], '', []))
    expect(lines).toContain(`unshallow ${main}`)
  })

  test.each([
    ['side-band-64k', 65520],
    ['side-band', 1000],
    ['', 0],
  ])('with "%s" the largest side-band packet has %i bytes', async (capability, size) => {
    const { sizes } = await expectSame((url) => fetchV0(url, [`want ${main}`], capability))
    expect(Math.max(0, ...sizes)).toBe(size)
  })
})

describe('protocol v2', () => {
  test('advertises its commands', async () => {
    const { lines } = await advertisement(ours, 'upload-pack', { 'git-protocol': 'x=y:version=2' })
    expect(lines[0]).toBe('version 2')
    expect(lines).toEqual(expect.arrayContaining(['ls-refs=unborn', 'object-format=sha1', 'object-info', 'bundle-uri']))
  })

  test.each([
    [[]],
    [['peel', 'symrefs', 'unborn']],
    [['peel', 'ref-prefix refs/tags/v', 'ref-prefix refs/tags/v1', 'ref-prefix refs/heads/m', 'ref-prefix nothing']],
    [['symrefs', 'ref-prefix HE']],
    [['ref-prefix re']],
    [['ref-prefix ']],
  ])('lists refs for %j as git does', async (lines) => {
    await expectSame((url) => command(url, 'ls-refs', lines))
  })

  test('shows an unborn HEAD only to a client that asks', async () => {
    const list = async (lines) => (await command(worker.url('a/empty', null), 'ls-refs', lines)).lines
    expect(await list(['symrefs', 'unborn'])).toEqual(['unborn HEAD symref-target:refs/heads/trunk', FLUSH])
    expect(await list(['symrefs'])).toEqual([FLUSH])
  })

  test('takes a command without arguments, server options, and a lone flush', async () => {
    for (const items of [['command=ls-refs', 'server-option=x', FLUSH], [FLUSH]])
      await expectSame((url) => post(url, 'upload-pack', frame(items), { version: 2 }))
  })

  test.each([
    ['unknown haves', [`want ${main}`, `have ${unknown(0)}`]],
    ['a have that suffices', [`want ${main}`, `have ${unknown(0)}`, `have ${old}`]],
    ['a have that leaves a want uncovered', [`want ${main}`, `want ${older}`, `have ${old}`]],
    ['no haves and no done', [`want ${main}`]],
    ['a want that the client has', [`want ${old}`, `have ${main}`, 'done']],
    ['an id in upper case', [`want ${older.toUpperCase()}`, 'done']],
    ['wait-for-done', ['wait-for-done', `want ${main}`, `have ${old}`]],
    ['wait-for-done without wants', ['wait-for-done', `have ${old}`]],
    ['wait-for-done and done', ['wait-for-done', `want ${main}`, `have ${old}`, 'done']],
    ['want-ref of HEAD', ['want-ref HEAD', 'done']],
    ['want-ref of a tag, beside a want', ['want-ref refs/tags/nested', `want ${older}`, 'done']],
    ['include-tag', [`want ${main}`, 'include-tag', 'done']],
    ['include-tag with haves', [`want ${main}`, `have ${older}`, 'include-tag', 'done']],
    ['include-tag with a filter', [`want ${main}`, 'filter blob:none', 'include-tag', 'done']],
    ['a shallow client', [`want ${main}`, `shallow ${old}`, `shallow ${unknown(0)}`, `have ${old}`, 'done']],
  ])('answers %s as git does', async (_, lines) => {
    await expectSame((url) => command(url, 'fetch', lines))
  })

  const FILTERS = ['blob:none', 'blob:limit=9k', 'tree:0', 'tree:1', 'tree:2', 'tree:3', 'combine:tree:3+blob:limit=9k']
  const TYPES = ['commit', 'tree', 'blob', 'tag'].map((type) => `object:type=${type}`)
  test.each([...FILTERS, ...TYPES])('applies %s to commits, tags, trees and blobs as git does', async (filter) => {
    for (const want of [main, root, ...(await gitLines(dir, ['rev-parse', 'nested', 'tree', 'blob']))])
      await expectSame((url) => command(url, 'fetch', [`want ${want}`, `filter ${filter}`, 'done']))
  })

  test('cuts the history of a ref that is wanted by name', async () => {
    const { lines } = await command(ours, 'fetch', ['want-ref refs/heads/main', 'deepen 1', 'done'])
    const sections = [
      ['shallow-info', `shallow ${main}`, DELIM],
      ['wanted-refs', `${main} refs/heads/main`, DELIM],
    ]
    expect(lines).toEqual([...sections.flat(), 'packfile', FLUSH])
  })

  test('gives the sizes that git gives', async () => {
    const ids = [main, root, await idOf('main:file-0.md'), await idOf('nested'), unknown(0)]
    await expectSame((url) => command(url, 'object-info', ['size', ...ids.map((id) => `oid ${id}`)]))
  })

  test('takes 50,000 haves in a gzip body', async () => {
    const haves = Array.from({ length: 50_000 }, (_, n) => `have ${unknown(n)}`)
    const { lines } = await command(ours, 'fetch', [`want ${main}`, ...haves, `have ${old}`], { gzip: true })
    expect(lines).toEqual(['acknowledgments', `ACK ${old}`, 'ready', DELIM, 'packfile', FLUSH])
  })

  test.each([
    ['a round of negotiation', [`have ${unknown(0)}`]],
    ['the sections before the pack', [`have ${old}`, `shallow ${older}`]],
  ])('with sideband-all, puts %s on the data band as git does', async (_, lines) => {
    const request = [`want ${main}`, 'sideband-all', ...lines]
    const [actual, expected] = (await both((url) => command(url, 'fetch', request))).map((answer) => ({
      markers: answer.lines,
      text: `${answer.data}`.split('PACK')[0].replaceAll('\n', ''),
    }))
    expect(actual).toEqual(expected)
    expect(actual.text).toMatch(/^acknowledgments/)
  })

  test('sends progress unless told not to', async () => {
    const { progress, data } = await command(ours, 'fetch', [`want ${main}`, 'done'])
    expect(progress).toContain(`Total ${objectCountOf(data)} `)
    expect((await command(ours, 'fetch', [`want ${main}`, 'no-progress', 'done'])).progress).toBe('')
  })
})

describe('the pack', () => {
  const packFor = async (...lines) => (await command(ours, 'fetch', [`want ${main}`, ...lines, 'done'])).data

  async function entryKinds(pack) {
    const [, checksum] = (await git(dir, ['index-pack', '--stdin'], { input: pack })).split('\t')
    const rows = await gitLines(dir, ['verify-pack', '-v', `.git/objects/pack/pack-${checksum}.idx`])
    return new Set(
      rows.flatMap((row) => /^\w{40} \w+ +\d+ \d+ (\d+)/.exec(row)?.[1] ?? []).map((at) => (pack[at] >> 4) & 7),
    )
  }

  test('has offset deltas only for a client that takes them', async () => {
    expect(await entryKinds(await packFor('ofs-delta'))).toEqual(new Set([1, 2, 3, 6]))
    expect(await entryKinds(await packFor())).toEqual(new Set([1, 2, 3, 7]))
  })

  test('is thin only for a client that takes that', async () => {
    const [thin, whole] = [await packFor(`have ${old}`, 'thin-pack'), await packFor(`have ${old}`)]
    expect(thin.length).toBeLessThan(whole.length / 2)
    expect(await idsInPack(whole)).toHaveLength(objectCountOf(thin))
    await expect(idsInPack(thin)).rejects.toThrow(/unresolved delta/)
    expect((await runGit(dir, ['index-pack', '--stdin', '--fix-thin'], { input: thin })).code).toBe(0)
  })
})

describe('a bad request', () => {
  const fetchOf = (...lines) => commandBody('fetch', lines)
  const want = `want ${main}`

  test.each([
    ['no body', 2, Buffer.alloc(0), /expected a command and a flush/],
    ['a bad length', 2, Buffer.from('zzzz'), /bad pkt-line length 'zzzz' at offset 0/],
    ['no final flush', 2, frame(['command=fetch', DELIM, want]), /expected a command and a flush/],
    ['an unknown command', 2, commandBody('dance', []), /unknown command 'dance'/],
    ['an unknown format', 2, commandBody('fetch', [want], 'md5'), /unknown object format 'md5'/],
    ['an unknown argument', 2, fetchOf(want, 'sideways'), /unexpected line 'sideways'/],
    ['an unknown ls-refs argument', 2, commandBody('ls-refs', ['x']), /unexpected line 'x' in ls-refs/],
    ['an unknown object-info argument', 2, commandBody('object-info', ['x']), /unexpected line 'x' in object-info/],
    ['an ERR line', 2, fetchOf('ERR from the client'), /unexpected line 'ERR from the client'/],
    ['no wants', 2, fetchOf('done'), /wants nothing/],
    ['a short id', 2, fetchOf('want abc'), /expected a sha1 object id in 'want abc'/],
    ['an unknown want', 2, fetchOf(`want ${unknown(0)}`), /not our ref 0+1$/],
    ['an unknown ref', 2, fetchOf('want-ref refs/heads/none'), /unknown ref 'refs\/heads\/none'/],
    ['a negative depth', 2, fetchOf(want, 'deepen -1'), /unexpected line 'deepen -1'/],
    ['two kinds of depth', 2, fetchOf(want, 'deepen 1', 'deepen-since 1'), /cannot be combined/],
    ['a date after all commits', 2, fetchOf(want, 'deepen-since 4000000000'), /no commits selected/],
    ['an unknown deepen-not', 2, fetchOf(want, 'deepen-not none'), /'none' is not a ref/],
    ['an unknown filter', 2, fetchOf(want, 'filter sparse:oid=x'), /filter 'sparse:oid=x' is not supported/],
    ['two filters', 2, fetchOf(want, 'filter tree:1', 'filter tree:2'), /more than one filter/],
    ['wants without a flush', 0, frame([want]), /expected wants and a flush/],
    ['haves before any want', 0, frame([`have ${main}`, FLUSH, 'done']), /expected a want/],
    ['a want among the haves', 0, frame([want, FLUSH, want, 'done']), /unexpected line 'want/],
    ['a delimiter among the haves', 0, frame([want, FLUSH, DELIM, 'done']), /expected haves/],
  ])('with %s gets an ERR line', async (_, version, body, message) => {
    const { lines } = await post(ours, 'upload-pack', body, { version })
    expect(lines).toEqual([expect.stringMatching(/^ERR /)])
    expect(lines[0]).toMatch(message)
  })

  test.each([
    ['long lines', frame([`ref-prefix ${'x'.repeat(60_000)}`]), 300],
    ['tiny lines', '0006ab', 1_000_000],
  ])('of too many %s is refused', async (_, line, count) => {
    const body = frame(['command=ls-refs', DELIM, Buffer.from(`${line}`.repeat(count)), FLUSH])
    const { lines } = await post(ours, 'upload-pack', body, { version: 2, gzip: true })
    expect(lines).toEqual([expect.stringMatching(/^ERR the request has over/)])
  })

  test('with damaged gzip, another encoding or another type is told so', async () => {
    const send = (body, headers) => post(ours, 'upload-pack', body, { version: 2, headers })
    for (const body of [fetchOf(want), gzipSync(fetchOf(want)).subarray(0, 40)])
      expect((await send(body, { 'content-encoding': 'gzip' })).lines).toEqual([
        expect.stringMatching(/not valid gzip/),
      ])
    expect((await send(fetchOf(want), { 'content-encoding': 'br' })).status).toBe(415)
    expect((await send(fetchOf(want), { 'content-type': 'text/plain' })).status).toBe(415)
  })

  test("is not logged as the server's failure", () => {
    expect(worker.log.filter(({ level }) => level === 'error')).toEqual([])
  })
})

test('the dumb protocol is refused with a hint', async () => {
  const response = await worker.request('GET', '/a/wire.git/info/refs')
  expect([response.status, await response.text()]).toEqual([403, expect.stringContaining('only the smart protocol')])
})
