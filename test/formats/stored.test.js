// What a release stored must open in every later one. `v1.json` holds the tables and files of a small server in
// format version 1. Never regenerate it: a new version gets a file of its own beside it.
import { readFileSync } from 'node:fs'
import { afterEach, expect, test } from 'vitest'
import { Secrets } from '../../src/server/secrets.ts'
import { memoryStore } from '../../src/store/index.ts'
import { git, runGit } from '../support/git.js'
import { cloneOf, commitFiles, listRefs } from '../support/history.js'
import { startNodeServer } from '../support/node-server.js'
import { tableBackend } from './table-backend.js'

const fixture = JSON.parse(readFileSync(new URL('v1.json', import.meta.url), 'utf8'))

let server
afterEach(() => server.close())

async function start(tables = fixture.tables) {
  const store = memoryStore()
  for (const [key, base64] of Object.entries(fixture.files)) await store.put(key, Buffer.from(base64, 'base64'))
  server = await startNodeServer({ store, backend: tableBackend(tables), secretKey: 'fixture key' })
}

test('version 1 opens whole, with its token and settings, and without rebuilding anything', async () => {
  await start()
  const clone = await cloneOf(server.url('old/repo', fixture.token), ['--mirror'])
  await git(clone, ['fsck', '--strict'])
  expect(await listRefs(clone)).toEqual(fixture.refs)
  expect(server.operations.filter(({ store }) => store.writes > 0)).toEqual([])
  expect(await server.api('GET', '/api/repos/old/repo')).toMatchObject({
    defaultBranch: 'main',
    protectedBranches: ['main'],
  })
  expect((await server.api('GET', '/api/repos')).repositories.map(({ name }) => name)).toEqual([
    'old/mirror',
    'old/repo',
  ])

  const work = await cloneOf(server.url('old/repo', fixture.token))
  await commitFiles(work, { later: 'x' })
  await git(work, ['push', '-q'])
  expect((await runGit(work, ['push', '-f', 'origin', 'HEAD~2:main'])).stderr).toContain('protected')
})

test('a secret of version 1 can be read', async () => {
  await start()
  const { settings } = await server.backend.ledger('old/mirror').info()
  expect(await new Secrets('fixture key').open(settings.mirror.sealedAuthorization)).toBe(
    `Basic ${btoa('x-access-token:fixture')}`,
  )
})

test.each([
  ['old/repo', '/api/repos/old/repo'],
  ['', '/api/repos'],
])('a newer table %j is refused clearly', async (name, path) => {
  await start({ ...fixture.tables, [name]: [...fixture.tables[name], ['version', 2]] })
  expect((await (await server.request('GET', path)).json()).detail).toMatch(
    /format version 2, and this Packwright reads up to 1/,
  )
})
