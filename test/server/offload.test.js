import { readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import { git, gitLines, initRepository, tempDir } from '../support/git.js'
import { cloneOf, generateHistory, listObjects, packsSentTo, pushEverything } from '../support/history.js'
import { startNodeServer } from '../support/node-server.js'
import { expectBytes } from '../support/pack-bytes.js'
import { blob, commit, craftPack, tree } from '../support/pack-craft.js'
import { command, FLUSH, objectCountOf, rawPush, ZERO } from '../support/wire.js'
import { startWorker } from '../support/worker.js'

const [worker, dir] = await Promise.all([startWorker(), generateHistory({ commits: 80 })])
afterAll(() => worker.close())

const OFFLOADING = { config: { 'fetch.uriProtocols': 'http,https', 'transfer.fsckObjects': 'true' } }
const bytesOf = async (response) => Buffer.from(await response.arrayBuffer())
const statusOf = async (url, init) => (await fetch(url, { method: 'HEAD', ...init })).status

/** A repository of two packs. */
async function publish(server, name, settings = {}) {
  await server.api('PUT', `/api/repos/${name}`, settings)
  await git(dir, ['push', '-q', server.url(name), 'v4:refs/heads/main'])
  await pushEverything(dir, server.url(name))
  return server.url(name, null)
}

async function packUris(url, ...lines) {
  const answer = await command(url, 'fetch', ['want-ref HEAD', 'packfile-uris http', ...lines, 'done'])
  return answer.lines.flatMap((line) => /^\w+ (http:.*)/.exec(line)?.[1] ?? [])
}

async function bundleUris(url, options) {
  return (await command(url, 'bundle-uri', [], options)).lines.flatMap((line) => /\.uri=(.*)/.exec(line)?.[1] ?? [])
}

/** A new repository that has fetched these bundles in turn. */
async function unbundled(uris, format) {
  const target = await initRepository({ bare: true, format })
  for (const uri of uris) {
    const path = join(tempDir(), 'part.bundle')
    writeFileSync(path, await bytesOf(await fetch(uri)))
    await git(target, ['fetch', '-q', path, 'refs/heads/*:refs/heads/*'])
  }
  return target
}

describe.each([
  ['public', /^public, max-age=\d+/],
  ['private', /^private, no-store/],
])('a %s repository', async (kind, caching) => {
  const name = `a/${kind}`
  const url = await publish(worker, name, { public: kind === 'public' })
  const cloneUrl = kind === 'public' ? url : worker.url(name)

  test('is cloned by git from downloads alone', async () => {
    const clone = tempDir()
    const inline = await packsSentTo(clone, ['clone', '-q', '--bare', cloneUrl, '.'], OFFLOADING)
    expect(objectCountOf(inline)).toBe(0)
    expect(readdirSync(join(clone, 'objects/pack')).filter((file) => file.endsWith('.pack')).length).toBeGreaterThan(1)
    expect(await listObjects(clone)).toEqual(await listObjects(dir))
    await git(clone, ['fsck', '--full'])
  })

  test('is cloned by git from its first bundle and a smaller fetch', async () => {
    const [first] = await bundleUris(url)
    const clone = await cloneOf(cloneUrl, [`--bundle-uri=${first}`])
    expect(await gitLines(clone, ['for-each-ref', '--format=%(objectname)', 'refs/bundles'])).toEqual(
      await gitLines(dir, ['rev-parse', 'v4']),
    )
    expect(await listObjects(clone)).toEqual(await listObjects(dir))
  })

  test('lists bundles that add up to its history', async () => {
    const { lines } = await command(url, 'bundle-uri', [])
    expect(lines.map((line) => `${line}`.replace(/=http.*/, ''))).toEqual([
      'bundle.version=1',
      'bundle.mode=all',
      'bundle.part-1.uri',
      'bundle.part-2.uri',
      `${FLUSH}`,
    ])
    expect(await listObjects(await unbundled(await bundleUris(url)))).toEqual(await listObjects(dir))
  })

  test.each([
    ['pack', packUris],
    ['bundle', bundleUris],
  ])('serves a %s without credentials, with ranges and conditions', async (_, list) => {
    const [uri] = await list(url)
    const response = await fetch(uri)
    const whole = await bytesOf(response)
    const { length } = whole
    const etag = response.headers.get('etag')
    expect(response.headers.get('cache-control')).toMatch(caching)
    expect(response.headers.get('content-length')).toBe(`${length}`)
    expect((await fetch(uri, { method: 'HEAD' })).headers.get('content-length')).toBe(`${length}`)
    for (const [range, start, end] of [
      ['0-0', 0, 1],
      ['5-20', 5, 21],
      ['5-999', 5, 1000],
      ['1000-', 1000, length],
      ['-20', length - 20, length],
      ['-99999999', 0, length],
      [`${length - 1}-99999999`, length - 1, length],
    ]) {
      const part = await fetch(uri, { headers: { range: `bytes=${range}`, 'if-range': etag } })
      expect([part.status, part.headers.get('content-range')]).toEqual([206, `bytes ${start}-${end - 1}/${length}`])
      expectBytes(await bytesOf(part), whole.subarray(start, end))
    }
    for (const [headers, status] of [
      [{ range: `bytes=${length}-` }, 416],
      [{ range: 'bytes=-0' }, 416],
      [{ range: 'bytes=0-1,5-6' }, 200],
      [{ range: 'bytes=0-1', 'if-range': '"other"' }, 200],
      [{ 'if-none-match': `"other", W/${etag}` }, 304],
      [{ 'if-none-match': '"other"' }, 200],
    ])
      expect(await statusOf(uri, { headers }), JSON.stringify(headers)).toBe(status)
  })
})

test('a pack is offered only to a client that needs all of it and takes the scheme', async () => {
  const url = await publish(worker, 'a/partly')
  const [old] = await gitLines(dir, ['rev-parse', 'v1^{}'])
  expect(await packUris(url)).toHaveLength(1)
  for (const line of ['deepen 3', 'filter blob:none', `have ${old}`, 'packfile-uris https'])
    expect(await packUris(url, line), line).toEqual([])
  const clone = await cloneOf(worker.url('a/partly'), ['--single-branch', '--branch=side'], OFFLOADING)
  expect(await listObjects(clone)).toEqual(
    await listObjects(await cloneOf(`file://${dir}`, ['--single-branch', '--branch=side'])),
  )
})

test('a signed link opens its own file and nothing else', async () => {
  const [first, second] = (await bundleUris(await publish(worker, 'a/signed'))).map((uri) => new URL(uri))
  expect(await statusOf(first)).toBe(200)
  expect(await statusOf(first.origin + first.pathname)).toBe(401)
  expect(await statusOf(first.origin + second.pathname + first.search)).toBe(403)
  expect(await statusOf(first.href.replace('expires=', 'expires=9'))).toBe(403)
  expect(await statusOf(first.href.replace('/a/signed', '/a/private'))).toBe(403)
})

test('a signed link expires', async () => {
  const server = await startNodeServer()
  onTestFinished(() => vi.useRealTimers() && server.close())
  const [uri] = await packUris(await publish(server, 'a/b'))
  const start = Date.now()
  vi.setSystemTime(start + 14 * 60_000)
  expect(await statusOf(uri)).toBe(200)
  vi.setSystemTime(start + 16 * 60_000)
  expect(await statusOf(uri)).toBe(403)
})

test('a public link closes when the repository turns private', async () => {
  const [uri] = await packUris(await publish(worker, 'a/closing', { public: true }))
  await worker.api('PUT', '/api/repos/a/closing', { public: false })
  expect(await statusOf(uri)).toBe(401)
})

test.each([
  ['a forced push', (name) => git(dir, ['push', '-qf', worker.url(name), 'main~1:main'])],
  ['hiding a ref', (name) => worker.api('PUT', `/api/repos/${name}`, { hiddenRefs: ['refs/heads/main'] })],
])('%s withdraws the pack that holds the commit', async (what, withdraw) => {
  const name = `a/${what.replaceAll(' ', '-')}`
  await git(dir, ['push', '-q', worker.url(name), 'main', 'main~1:refs/heads/before'])
  const url = worker.url(name, null)
  const uris = [...(await packUris(url)), ...(await bundleUris(url))]
  expect(await Promise.all(uris.map((uri) => statusOf(uri)))).toEqual([200, 200])
  await withdraw(name)
  expect(await Promise.all(uris.map((uri) => statusOf(uri)))).toEqual([404, 404])
  expect(await bundleUris(url)).toEqual([])
  const clone = await cloneOf(worker.url(name), ['--bare'], OFFLOADING)
  expect(await listObjects(clone)).not.toContain(await git(dir, ['rev-parse', 'main']))
})

test('a pack that needs more than its prerequisites is not offered as a bundle', async () => {
  const url = worker.url('a/orphan', null)
  await git(dir, ['push', '-q', worker.url('a/orphan'), 'main'])
  // A root commit has no prerequisites, yet this one names a folder that only the first pack holds.
  const files = Array.from({ length: 120 }, (_, n) => ['100644', `${1000 + n}`, blob(`${n}`)])
  const top = tree([...files, ['40000', 'src', { id: await git(dir, ['rev-parse', 'main:src']) }]])
  const orphan = commit(top)
  const pack = craftPack([orphan, top, ...files.map(([, , file]) => file)])
  expect(await rawPush(url, [`${ZERO} ${orphan.id} refs/heads/orphan`], pack)).toContain('ok refs/heads/orphan')
  expect(await bundleUris(url)).toHaveLength(1)
})

test('SHA-256 is offloaded both ways', async () => {
  const source = await generateHistory({ commits: 30, format: 'sha256' })
  await worker.api('PUT', '/api/repos/a/sha256', { objectFormat: 'sha256' })
  await git(source, ['push', '-q', worker.url('a/sha256'), 'main'])
  const uris = await bundleUris(worker.url('a/sha256', null), { format: 'sha256' })
  const clone = tempDir()
  expect(objectCountOf(await packsSentTo(clone, ['clone', '-q', worker.url('a/sha256'), '.'], OFFLOADING))).toBe(0)
  expect(await listObjects(await unbundled(uris, 'sha256'))).toEqual(await listObjects(clone))
})
