// Objects that are stored, but that no visible ref reaches, must not leave the server by any way.
import { afterAll, describe, expect, test } from 'vitest'
import { git, gitLines, runGit } from '../support/git.js'
import { cloneOf, commitFiles, generateHistory, listObjects } from '../support/history.js'
import { advertisement, command, FLUSH, fetchV0, idsInPack, remoteRefs, speaking } from '../support/wire.js'
import { startWorker } from '../support/worker.js'

const [worker, dir] = await Promise.all([startWorker(), generateHistory({ commits: 6 })])
afterAll(() => worker.close())

const url = worker.url('a/b')
const bare = worker.url('a/b', null)
const main = await git(dir, ['rev-parse', 'main'])
const visible = await listObjects(dir)

/** Two commits on top of main, under an annotated tag. */
async function secret(name) {
  await git(dir, ['checkout', '-qb', name, 'main'])
  await commitFiles(dir, { [name]: `${name} once` })
  await commitFiles(dir, { [name]: `${name} twice` })
  await git(dir, ['tag', '-am', name, `${name}-tag`])
  const ids = await gitLines(dir, ['rev-parse', name, `${name}~1`, `${name}^{tree}`, `${name}:${name}`, `${name}-tag`])
  return [name, { commit: ids[0], ids }]
}
const secrets = [await secret('dropped'), await secret('hidden'), await secret('refused')]

await git(dir, ['tag', '-am', 'On a visible commit', 'quiet', 'main'])
await git(dir, ['push', '-q', url, 'dropped:refs/heads/main', 'dropped-tag'])
await git(dir, ['push', '-qf', url, 'main', ':refs/tags/dropped-tag', 'hidden:refs/pull/1', 'main:refs/pull/shown'])
await git(dir, ['push', '-q', url, 'hidden-tag:refs/tags/private/a', 'quiet:refs/tags/private/b'])
await worker.api('PUT', '/api/repos/a/b', { hiddenRefs: ['refs/pull', '!refs/pull/shown', 'refs/tags/private/'] })
const partlyRefused = await runGit(dir, ['push', url, 'refused-tag:refs/pull/2', 'main:refs/heads/copy'])

test('a hidden ref is in no listing, and cannot be pushed to', async () => {
  const shown = { HEAD: main, 'refs/heads/copy': main, 'refs/heads/main': main, 'refs/pull/shown': main }
  for (const version of [0, 2]) expect(await remoteRefs(url, speaking(version))).toEqual(shown)
  expect((await command(bare, 'ls-refs', ['ref-prefix refs/pull/1'])).lines).toEqual([FLUSH])
  expect((await advertisement(bare, 'receive-pack')).lines.join()).not.toMatch(/pull\/1|private/)
  expect(partlyRefused.stderr).toContain('refs/pull/2 (deny updating a hidden ref)')
  expect((await runGit(dir, ['push', url, ':refs/pull/1'])).stderr).toContain('deny deleting a hidden ref')
})

test('a hidden ref is answered as one that does not exist', async () => {
  for (const lines of [['want-ref refs/pull/N'], [`want ${main}`, 'deepen-not refs/pull/N']]) {
    const ask = async (n) =>
      (
        await command(
          bare,
          'fetch',
          lines.map((line) => line.replace('N', n)),
        )
      ).lines.join()
    expect((await ask(1)).replace('pull/1', 'pull/9')).toBe(await ask(9))
  }
})

test('a mirror clone, and include-tag, bring exactly what is visible', async () => {
  expect(await listObjects(await cloneOf(url, ['--mirror']))).toEqual(visible)
  expect(await idsInPack((await command(bare, 'fetch', [`want ${main}`, 'include-tag', 'done'])).data)).toEqual(visible)
})

test('no pack that holds any of it can be downloaded', async () => {
  const packs = async () => (await worker.keys()).filter((key) => key.endsWith('.pack'))
  const statusOf = async (name, key) =>
    (await worker.request('HEAD', `/${name}.git/downloads/${key.split('/').at(-1)}`)).status
  const stored = await packs()
  expect(stored.length).toBeGreaterThanOrEqual(3)
  for (const key of stored.flatMap((pack) => [pack, pack.replace(/pack$/, 'bundle'), pack.replace(/pack$/, 'idx')]))
    expect(await statusOf('a/b', key)).toBe(404)

  await git(dir, ['push', '-q', worker.url('a/open'), 'main'])
  const open = (await packs()).find((key) => !stored.includes(key))
  expect([await statusOf('a/open', open), await statusOf('a/b', open)]).toEqual([200, 404])
})

describe.each(secrets)('what was %s', (_, { commit, ids }) => {
  test('is stored, and yet cannot be wanted', async () => {
    expect((await command(bare, 'fetch', ['wait-for-done', `have ${commit}`])).lines).toContain(`ACK ${commit}`)
    for (const id of ids) {
      const refusal = [`ERR upload-pack: not our ref ${id}`]
      expect((await command(bare, 'fetch', [`want ${main}`, `want ${id}`, 'done'])).lines).toEqual(refusal)
      expect((await fetchV0(bare, [`want ${id}`], 'side-band')).lines).toEqual(refusal)
    }
  })

  test('has no size in object-info', async () => {
    const { lines } = await command(bare, 'object-info', ['size', ...ids.map((id) => `oid ${id}`)])
    expect(lines).toEqual(['size', ...ids.map((id) => `${id} `), FLUSH])
  })

  test.each([[[]], [['deepen 2147483647']], [['deepen 9']], [['deepen 9', 'deepen-relative']], [['deepen-since 1']]])(
    'does not come out when named as shallow with %j',
    async (deepening) => {
      const { lines, data } = await command(bare, 'fetch', [`want ${main}`, `shallow ${commit}`, ...deepening, 'done'])
      expect(await idsInPack(data)).toEqual(visible)
      expect(lines.filter((line) => ids.some((id) => `${line}`.includes(id)))).toEqual([])
    },
  )
})

test('HEAD is hidden with its branch', async () => {
  await git(dir, ['push', '-q', worker.url('a/headless'), 'hidden:refs/heads/main', 'main:refs/heads/other'])
  await worker.api('PUT', '/api/repos/a/headless', { hiddenRefs: ['refs/heads/main'] })
  for (const version of [0, 2])
    expect(await remoteRefs(worker.url('a/headless'), speaking(version))).toEqual({ 'refs/heads/other': main })
  expect((await command(worker.url('a/headless', null), 'fetch', ['want-ref HEAD'])).lines).toEqual([
    "ERR unknown ref 'HEAD'",
  ])
})
