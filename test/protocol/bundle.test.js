import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { readBundle, writeBundle } from '../../src/protocol/index.ts'
import { git, gitBytes, gitLines, tempDir } from '../support/git.js'
import { cloneOf, generateHistory, listObjects, listRefs } from '../support/history.js'
import { chunked, gather, refusal, stalled } from '../support/pack-bytes.js'
import { idsInPack } from '../support/wire.js'

const ID = 'a'.repeat(40)
const refs = [{ name: 'refs/heads/main', id: ID }]

async function saved(bundle) {
  const path = join(tempDir(), 'made.bundle')
  writeFileSync(path, await gather(bundle))
  return path
}

describe.each([
  ['sha1', 2],
  ['sha1', 3],
  ['sha256', 3],
])('%s, version %i', async (format, version) => {
  const dir = await generateHistory({ commits: 24, format })
  const [main, base] = await gitLines(dir, ['rev-parse', 'main', 'v1^{}'])
  const packOf = (input) => gitBytes(dir, ['pack-objects', '--revs', '--stdout', '--thin'], { input })
  const bundleOf = (...args) => gitBytes(dir, ['bundle', 'create', `--version=${version}`, '-', ...args])

  test("git's bundle is read at any chunk boundary", async () => {
    const bytes = await bundleOf('--branches', '--tags')
    for (const sizes of [[1, 50], [65536]]) {
      const { pack, refs, ...header } = await readBundle(chunked(bytes, sizes))
      expect(header).toEqual({ version, format, prerequisites: [] })
      expect(refs.map(({ id, name }) => `${id} ${name}`)).toEqual(await listRefs(dir))
      expect(await idsInPack(await gather(pack), format)).toEqual(await listObjects(dir))
    }
  })

  test("git's prerequisites are read", async () => {
    expect((await readBundle(await bundleOf('main~1..main'))).prerequisites).toEqual(
      await gitLines(dir, ['rev-parse', 'main~1']),
    )
  })

  test('git clones one bundle and fetches the next', async () => {
    const header = (id) => ({ version, format, refs: [{ name: 'refs/heads/main', id }] })
    const clone = await cloneOf(await saved(writeBundle(header(base), await packOf(`${base}\n`))), ['--bare'])
    const next = writeBundle({ ...header(main), prerequisites: [base] }, await packOf(`${main}\n^${base}\n`))
    await git(clone, ['fetch', '-q', await saved(next), 'main:main'])
    await git(clone, ['fsck', '--full'])
    expect(await listRefs(clone)).toEqual([`${main} refs/heads/main`])
  })
})

test('a filter goes both ways, in version 3', async () => {
  const dir = await generateHistory({ commits: 3 })
  const { version, pack, ...header } = await readBundle(
    await gitBytes(dir, ['bundle', 'create', '-', 'main', '--filter=blob:none']),
  )
  expect([version, header.filter]).toEqual([3, 'blob:none'])
  expect(await git(dir, ['bundle', 'verify', await saved(writeBundle(header, pack))])).toContain('filter: blob:none')
})

test.each([
  ['', 'bad-bundle', /line 1: the input ends/],
  ['PACK\n', 'bad-bundle', /expected "# v2 git bundle"/],
  ['# v2 git bundle\r\n', 'bad-bundle', /CRLF/],
  ['# v4 git bundle\n', 'unsupported-version', /version 4/],
  ['# v2 git bundle\n@object-format=sha1\n\n', 'bad-bundle', /line 2: expected a sha1 id/],
  ['# v3 git bundle\n@object-format=md5\n\n', 'bad-bundle', /line 2: unknown capability/],
  [`# v3 git bundle\n@object-format=sha256\n${ID} HEAD\n\n`, 'bad-bundle', /line 3: expected a sha256 id/],
  [`# v3 git bundle\n${ID} HEAD\n@object-format=sha256\n\n`, 'bad-bundle', /line 3: a capability after/],
  [`# v2 git bundle\n${ID}\n\n`, 'bad-bundle', /line 2: expected/],
  [`# v2 git bundle\n${ID} HEAD\n`, 'bad-bundle', /line 3: the input ends/],
])('the header %j is refused', async (text, code, message) => {
  expect(await refusal(readBundle(Buffer.from(text)))).toMatchObject({ code, message: expect.stringMatching(message) })
})

test('a line or a header without end is refused, and its source is cancelled', async () => {
  for (const [text, message] of [
    ['x'.repeat(70_000), /too long/],
    [`${ID} ${'x'.repeat(60_000)}\n`.repeat(300), /header is over/],
  ]) {
    const source = stalled(Buffer.from(`# v2 git bundle\n${text}`))
    expect((await refusal(readBundle(source.stream))).message).toMatch(message)
    expect(source.isCancelled).toBe(true)
  }
})

test.each([
  ['SHA-256 in version 2', { version: 2, format: 'sha256', refs: [] }],
  ['a filter in version 2', { version: 2, filter: 'blob:none', refs }],
  ['an unknown version', { version: 4, refs }],
  ['an id of the other format', { format: 'sha256', refs }],
  ['a name with a newline', { refs: [{ id: ID, name: 'a\nb' }] }],
])('%s is not written', async (_, header) => {
  expect((await refusal(() => writeBundle(header, new Uint8Array()))).code).toBe('bad-argument')
})

test.each([0, 1, 2])('cancelling a written bundle after %i reads cancels its pack', async (reads) => {
  const source = stalled(Buffer.from('PACK'))
  const reader = writeBundle({ refs }, source.stream).getReader()
  for (let n = 0; n < reads; n++) await reader.read()
  await reader.cancel()
  expect(source.isCancelled).toBe(true)
})

test("cancelling a read bundle's pack cancels the source", async () => {
  const source = stalled(Buffer.from('# v2 git bundle\n\nPACK'))
  await (await readBundle(source.stream)).pack.cancel()
  await expect.poll(() => source.isCancelled).toBe(true)
})
