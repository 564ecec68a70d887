import { createHash } from 'node:crypto'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { git, gitBytes, tempDir } from '../support/git.js'
import { cloneOf, commitFiles, generateHistory, listObjects, listRefs, pushEverything } from '../support/history.js'
import { startNodeServer } from '../support/node-server.js'
import { keysOf } from '../support/pack-stores.js'
import { until } from '../support/until.js'
import { startWorker } from '../support/worker.js'

const worker = await startWorker()
afterAll(() => worker.close())

let count = 0
const newName = () => `import/r${++count}`

async function bundleOf(dir, ...revisions) {
  const file = join(tempDir(), 'x.bundle')
  await git(dir, ['bundle', 'create', '-q', file, ...revisions])
  return readFileSync(file)
}

async function upload(server, name, bytes, partSize = 10_000) {
  const { id } = await server.api('POST', `/api/repos/${name}/imports`)
  const path = `/api/repos/${name}/imports/${id}`
  const put = (number, body = bytes.subarray((number - 1) * partSize, number * partSize)) =>
    server.request('PUT', `${path}/parts/${number}`, { body })
  const numbers = Array.from({ length: Math.ceil(bytes.length / partSize) }, (_, n) => n + 1)
  const complete = (json) => server.request('POST', `${path}/complete?wait=true`, { json })
  return {
    path,
    put,
    numbers,
    complete,
    all: (json) => Promise.all(numbers.map((n) => put(n))).then(() => complete(json)),
  }
}

const resultOf = async (response) => (await response.json()).lastSuccess

async function expectHolds(server, name, source) {
  const [ours, theirs] = [
    await cloneOf(server.url(name), ['--mirror']),
    await cloneOf(source, ['--mirror', '--no-local']),
  ]
  await git(ours, ['fsck', '--strict'])
  expect([await listRefs(ours), await listObjects(ours)]).toEqual([await listRefs(theirs), await listObjects(theirs)])
}

test.each(['sha1', 'sha256'])('a %s bundle goes up in parts, across a restart, and comes back out', async (format) => {
  const [name, source] = [newName(), await generateHistory({ format })]
  const bytes = await bundleOf(source, '--all')
  const { path, put, numbers, complete } = await upload(worker, name, bytes)
  for (const number of numbers.toReversed().filter((n) => n !== 2)) await put(number)
  await worker.restart()
  const refused = await complete()
  expect([refused.status, (await refused.json()).detail]).toEqual([409, 'part 2 has not been uploaded'])
  expect((await worker.api('GET', path)).parts[0]).toEqual({
    number: 1,
    size: 10_000,
    sha256: createHash('sha256').update(bytes.subarray(0, 10_000)).digest('hex'),
  })
  await put(2)
  expect(await resultOf(await complete())).toMatchObject({ ok: true, changedRefs: (await listRefs(source)).length })
  await expectHolds(worker, name, source)

  const file = join(tempDir(), 'export.bundle')
  writeFileSync(file, Buffer.from(await (await worker.request('GET', `/api/repos/${name}/bundle`)).arrayBuffer()))
  const copy = await cloneOf(file, ['--mirror'])
  expect([await listRefs(copy), await listObjects(copy)]).toEqual([await listRefs(source), await listObjects(source)])
})

test("a bundle's HEAD gives the default branch, and a chosen object format stands", async () => {
  const source = await generateHistory()
  await git(source, ['checkout', '-q', 'side'])
  const [name, other, bytes] = [newName(), newName(), await bundleOf(source, '--all')]
  await (await upload(worker, name, bytes)).all()
  expect((await worker.api('GET', `/api/repos/${name}`)).defaultBranch).toBe('side')
  await worker.api('PUT', `/api/repos/${other}`, { objectFormat: 'sha256' })
  expect((await (await (await upload(worker, other, bytes)).all()).json()).detail).toContain('uses sha256 object ids')
})

test('a damaged part is reported, and can be sent again alone', async () => {
  const [name, source] = [newName(), await generateHistory()]
  const { put, numbers, complete } = await upload(worker, name, await bundleOf(source, '--all'))
  for (const number of numbers) await put(number, number === 3 ? Buffer.alloc(10_000) : undefined)
  const refused = await complete()
  expect([refused.status, (await refused.json()).detail]).toEqual([422, expect.stringContaining('checksum is wrong')])
  await put(3)
  expect((await complete()).status).toBe(200)
  await expectHolds(worker, name, source)
})

test('a pack needs refs, and a bundle its prerequisites', async () => {
  const [name, source] = [newName(), await generateHistory()]
  const later = await upload(worker, name, await bundleOf(source, '--all', '^v2'))
  expect((await (await later.all()).json()).detail).toContain('missing')
  const pack = await upload(
    worker,
    name,
    await gitBytes(source, ['pack-objects', '--revs', '--stdout', '-q'], { input: 'v1\nv2\n' }),
  )
  expect((await (await pack.all()).json()).detail).toContain('names no ref')
  const refs = {
    'refs/tags/v1': await git(source, ['rev-parse', 'v1']),
    'refs/tags/v2': await git(source, ['rev-parse', 'v2']),
  }
  expect(await resultOf(await pack.complete({ refs }))).toMatchObject({ ok: true })
  expect(await resultOf(await later.complete())).toMatchObject({ ok: true })
  await expectHolds(worker, name, source)
})

test('an import obeys the rules and hooks of a push, runs in steps, and leaves no parts when deleted', async () => {
  const seen = []
  const hooks = {
    preReceive: (push) => push.refuse('refs/heads/vetoed', 'no'),
    postReceive: ({ updates }) => seen.push(updates.map(({ ref }) => ref)),
  }
  const server = await startNodeServer({ hooks, workPerStep: 200_000, retention: { files: 0 } })
  const [name, source] = [newName(), await generateHistory()]
  await pushEverything(source, server.url(name))
  await server.api('PUT', `/api/repos/${name}`, { protectedBranches: ['main'] })
  await git(source, ['reset', '-q', '--hard', 'main~15'])
  await commitFiles(source, { a: 'a' })
  for (const branch of ['side', 'vetoed']) await git(source, ['branch', '-f', branch])
  const parts = await upload(server, name, await bundleOf(source, '--all'))
  const reasons = async (response) =>
    Object.fromEntries((await resultOf(response)).refused.map(({ ref, reason }) => [ref.slice(11), reason]))
  expect(await reasons(await parts.all())).toEqual({
    main: expect.stringContaining('force'),
    side: expect.stringContaining('force'),
    vetoed: 'no',
  })
  expect(await reasons(await parts.complete({ force: true }))).toEqual({
    main: expect.stringContaining('protected'),
    vetoed: 'no',
  })
  expect(seen.slice(1)).toEqual([['refs/heads/side']])
  expect(server.operations.filter(({ operation }) => operation === 'job import').length).toBeGreaterThan(10)

  await server.api('DELETE', parts.path)
  await until(async () => (await keysOf(server.store)).length === 6)
  expect((await server.request('GET', parts.path)).status).toBe(404)
  await server.close()
})

test('imports need write access, and an export read access', async () => {
  const name = newName()
  await pushEverything(await generateHistory({ commits: 5 }), worker.url(name))
  const { token } = await worker.api('POST', '/api/tokens', { scope: name, access: 'read' })
  const statusOf = async (method, path, as) =>
    (await worker.request(method, `/api/repos/${name}/${path}`, { token: as })).status
  expect([
    await statusOf('POST', 'imports', token),
    await statusOf('GET', 'bundle', null),
    await statusOf('GET', 'bundle', token),
  ]).toEqual([403, 401, 200])
})
