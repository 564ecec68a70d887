import { get } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { afterAll, afterEach, describe, expect, test } from 'vitest'
import { ADMIN_TOKEN } from '../support/client.js'
import { git, gitLines, runGit, tempDir } from '../support/git.js'
import { startGitServer } from '../support/git-server.js'
import { cloneOf, commitFiles, generateHistory, listObjects, listRefs, pushEverything } from '../support/history.js'
import { startNodeServer } from '../support/node-server.js'
import { keysOf } from '../support/pack-stores.js'
import { until } from '../support/until.js'
import { startWorker } from '../support/worker.js'

const upstream = await startGitServer()
const url = `${upstream.origin}/org`
const UPSTREAMS = {
  plain: { url },
  open: { url, access: 'public' },
  lazy: { url, maxAge: 3600 },
  signed: { url, credentials: { token: 'proxy-secret' } },
  own: { url, access: 'upstream' },
  heads: { url, refs: ['refs/heads/'] },
}
const worker = await startWorker({ bindings: { ADMIN_TOKEN, UPSTREAMS: JSON.stringify(UPSTREAMS) } })
afterAll(() => Promise.all([worker.close(), upstream.close()]))
afterEach(() => {
  upstream.intercept = undefined
})

let count = 0
async function prepare(history) {
  const path = `team/r${++count}`
  const source = await generateHistory(history)
  await pushEverything(source, await upstream.create(`org/${path}`, history))
  return {
    path,
    source,
    direct: upstream.url(`org/${path}`),
    via: (name = 'plain', token = undefined) => worker.url(`proxy/${name}/${path}`, token),
    async advance() {
      const tip = await commitFiles(source, { step: `${++count}` })
      await pushEverything(source, upstream.url(`org/${path}`))
      return tip
    },
  }
}

async function requestsDuring(action) {
  const before = upstream.requests.length
  await action()
  return upstream.requests.slice(before)
}

const headOf = async (...args) => git(await cloneOf(...args), ['rev-parse', 'HEAD'])
const tryClone = (from, flags = [], options = {}) => runGit(tempDir(), ['clone', ...flags, from, '.'], options)
const packsAmong = (requests) => requests.filter(({ bytes }) => bytes > 10_000).length
const answerAll = (status) => {
  upstream.intercept = (_, response) => response.writeHead(status).end()
}

describe.each([0, 2])('in protocol v%i', (version) => {
  const options = { config: { 'protocol.version': version } }

  test('simultaneous cold clones see progress while they share one upstream fetch', async () => {
    const p = await prepare()
    upstream.intercept = async (request, response, backend) => {
      if (Number(request.headers['content-length']) > 300) await sleep(1500)
      backend().pipe(response)
    }
    let outcomes
    const requests = await requestsDuring(async () => {
      outcomes = await Promise.all([1, 2, 3, 4].map(() => tryClone(p.via(), ['--progress'], options)))
    })
    expect(outcomes.map(({ code }) => code)).toEqual([0, 0, 0, 0])
    expect(
      outcomes.filter(({ stderr }) => stderr.includes('remote: Fetching from the upstream')).length,
    ).toBeGreaterThan(0)
    expect(packsAmong(requests)).toBe(1)
  })

  test.each([['--mirror'], ['--depth=2'], ['--filter=blob:none']])(
    'a cold clone with %s equals a direct one, and a warm one costs a ref list',
    async (flag) => {
      const p = await prepare()
      const expected = await cloneOf(p.direct, [flag], options)
      const expectSame = async () => {
        const copy = await cloneOf(p.via(), [flag], options)
        expect([await listRefs(copy), await listObjects(copy)]).toEqual([
          await listRefs(expected),
          await listObjects(expected),
        ])
      }
      await expectSame()
      const requests = await requestsDuring(expectSame)
      // A partial clone comes back for the files that it checks out.
      expect([requests.length, packsAmong(requests)]).toEqual([flag.includes('filter') ? 4 : 2, 0])
    },
  )

  test('new, forced and deleted refs show at once', async () => {
    const p = await prepare()
    const copy = await cloneOf(p.via(), ['--mirror'], options)
    await git(p.source, ['reset', '-q', '--hard', 'HEAD~3'])
    await git(upstream.dir(`org/${p.path}`), ['tag', '-d', 'v1'])
    await git(p.source, ['tag', '-d', 'v1'])
    await p.advance()
    expect(packsAmong(await requestsDuring(() => git(copy, ['fetch', '-q', '--prune'], options)))).toBe(0)
    expect(await listRefs(copy)).toEqual(await listRefs(p.source))
  })

  test('the copy is served with a notice while the upstream is down, and without one afterwards', async () => {
    const p = await prepare()
    await cloneOf(p.via(), [], options)
    answerAll(503)
    expect(await tryClone(p.via(), ['-q'], options)).toMatchObject({
      code: 0,
      stderr: expect.stringMatching(/remote: warning: the upstream is not available .*503/),
    })
    upstream.intercept = undefined
    expect(await tryClone(p.via(), ['-q'], options)).toMatchObject({ code: 0, stderr: '' })
  })

  test('the copy is served with a notice while the upstream lists refs but sends no pack', async () => {
    const p = await prepare()
    const old = await headOf(p.via(), [], options)
    const tip = await p.advance()
    upstream.intercept = (request, response, backend) =>
      Number(request.headers['content-length']) > 300
        ? response.writeHead(429, { 'retry-after': '0' }).end()
        : backend().pipe(response)
    // The first client has been promised the new commit by the time the fetch fails.
    await tryClone(p.via(), [], options)
    expect(await tryClone(p.via(), ['-q'], options)).toMatchObject({
      code: 0,
      stderr: expect.stringMatching(/warning: .*429/),
    })
    expect(await headOf(p.via(), [], options)).toBe(old)
    upstream.intercept = undefined
    expect(await headOf(p.via(), [], options)).toBe(tip)
  })

  test('refs that appear upstream during a fill are fetched if they are shown', async () => {
    const p = await prepare()
    const [reached, gate] = [Promise.withResolvers(), Promise.withResolvers()]
    upstream.intercept = async (request, response, backend) => {
      if (Number(request.headers['content-length']) > 300) await Promise.all([reached.resolve(), gate.promise])
      backend().pipe(response)
    }
    const first = cloneOf(p.via('lazy'), [], options)
    await reached.promise
    upstream.intercept = undefined
    await git(p.source, ['checkout', '-qb', 'late'])
    const tip = await p.advance()
    expect(await git('.', ['ls-remote', p.via('lazy'), 'late'], options)).toContain(tip)
    const second = headOf(p.via('lazy'), ['--branch=late'], options)
    gate.resolve()
    await first
    expect(await second).toBe(tip)
  })

  test('a first fetch that is cut fails with the reason, and the next clone works', async () => {
    const p = await prepare()
    upstream.intercept = (request, response, backend) =>
      Number(request.headers['content-length']) > 300
        ? backend().once('data', (chunk) => response.write(chunk.subarray(0, 30), () => response.destroy()))
        : backend().pipe(response)
    expect(await tryClone(p.via(), [], options)).toMatchObject({
      code: 128,
      stderr: expect.stringContaining('upstream: '),
    })
    upstream.intercept = undefined
    expect(await headOf(p.via(), [], options)).toBe(await git(p.source, ['rev-parse', 'HEAD']))
  })
})

test('a SHA-256 or empty upstream is proxied, and `refs` narrows what is copied', async () => {
  const p = await prepare({ format: 'sha256' })
  expect(await headOf(p.via())).toBe(await git(p.source, ['rev-parse', 'HEAD']))
  expect(await gitLines(await cloneOf(p.via('heads')), ['tag'])).toEqual([])
  await upstream.create('org/empty')
  expect(await listRefs(await cloneOf(worker.url('proxy/plain/empty')))).toEqual([])
})

test('with a maxAge the upstream is left alone', async () => {
  const p = await prepare()
  const old = await headOf(p.via('lazy'))
  await until(async () => (await requestsDuring(() => git('.', ['ls-remote', p.via('lazy')]))).length === 0)
  await p.advance()
  expect(await requestsDuring(async () => expect(await headOf(p.via('lazy'))).toBe(old))).toEqual([])
})

const statusOf = async (path, options) =>
  (await worker.request('GET', `/proxy/${path}.git/info/refs?service=git-upload-pack`, options)).status
const postTo = (path, options) =>
  worker.request('POST', `/proxy/${path}.git/git-upload-pack`, {
    ...options,
    body: '0014command=ls-refs\n0000',
    headers: {
      'content-type': 'application/x-git-upload-pack-request',
      'git-protocol': 'version=2',
      ...options?.headers,
    },
  })

test.each([
  [401, 401],
  [403, 403],
  [404, 404],
  [410, 404],
  [451, 403],
])("the upstream's %i is passed on as %i, and no request gets at the copy", async (theirs, status) => {
  const p = await prepare()
  await cloneOf(p.via())
  answerAll(theirs)
  expect([await statusOf(`plain/${p.path}`), (await postTo(`plain/${p.path}`)).status]).toEqual([status, status])
  // An outage does not undo the refusal.
  answerAll(503)
  expect(await statusOf(`plain/${p.path}`)).toBe(status)
  upstream.intercept = undefined
  await cloneOf(p.via())
})

test('with no copy, an upstream that is down is a 502, and a missing repository a 404', async () => {
  expect(await statusOf('plain/never/existed')).toBe(404)
  answerAll(500)
  expect(await statusOf('plain/never/fetched')).toBe(502)
})

describe('access', () => {
  test('is by token unless public, and no Packwright token goes upstream', async () => {
    const p = await prepare()
    const issue = async (scope) => (await worker.api('POST', '/api/tokens', { scope, access: 'read' })).token
    const [fitting, other] = [await issue('proxy/plain'), await issue('proxy/lazy')]
    const refused = await requestsDuring(async () => {
      expect([
        await statusOf(`plain/${p.path}`, { token: null }),
        await statusOf(`plain/${p.path}`, { token: other }),
      ]).toEqual([401, 404])
    })
    expect(refused).toEqual([])
    const requests = await requestsDuring(() =>
      Promise.all([cloneOf(p.via('plain', fitting)), cloneOf(p.via('open', null))]),
    )
    expect(requests.filter(({ headers }) => headers.authorization)).toEqual([])
    expect((await runGit(p.source, ['push', p.via(), 'main:x'])).stderr).toContain('the proxy takes no pushes')
  })

  const allowOnly = (allowed) => {
    upstream.intercept = (request, response, backend) =>
      allowed.includes(atob(request.headers.authorization?.slice(6) ?? '').split(':')[1])
        ? backend().pipe(response)
        : response.writeHead(401).end()
  }

  test('to a private upstream uses the configured credentials, which no log shows', async () => {
    const p = await prepare()
    allowOnly(['proxy-secret'])
    await cloneOf(p.via('signed'))
    expect(JSON.stringify(worker.log)).not.toMatch(new RegExp(`proxy-secret|${btoa('x-access-token:proxy-secret')}`))
  })

  test('"upstream" asks the upstream about every request, and lets nobody in while it is down', async () => {
    const p = await prepare()
    const allowed = ['first', 'second']
    allowOnly(allowed)
    await cloneOf(p.via('own', 'first'))
    expect(packsAmong(await requestsDuring(() => cloneOf(p.via('own', 'second'))))).toBe(0)
    const as = (password) => ({
      token: null,
      headers: password ? { authorization: `Basic ${btoa(`git:${password}`)}` } : {},
    })
    allowed.shift()
    for (const password of ['first', ADMIN_TOKEN, undefined]) {
      expect([
        await statusOf(`own/${p.path}`, as(password)),
        (await postTo(`own/${p.path}`, as(password))).status,
      ]).toEqual([401, 401])
    }
    expect((await postTo(`own/${p.path}`, as('second'))).status).toBe(200)
    answerAll(503)
    expect([
      await statusOf(`own/${p.path}`, as('second')),
      (await postTo(`own/${p.path}`, as('second'))).status,
    ]).toEqual([502, 502])
  })
})

test('no path leaves its upstream', async () => {
  await upstream.create('outside')
  // `fetch` would tidy some of these up before sending them.
  const send = (path) =>
    new Promise((resolve, reject) => {
      const { hostname, port } = new URL(worker.origin)
      const headers = { authorization: `Bearer ${ADMIN_TOKEN}` }
      get({ hostname, port, path: `/proxy/${path}.git/info/refs?service=git-upload-pack`, headers }, (response) =>
        resolve(response.resume().statusCode),
      ).on('error', reject)
    })
  const paths = [
    '..',
    '%2e%2e',
    '..%2f.',
    '%252e%252e',
    '..;',
    '..\\.',
    '..%5c.',
    '',
    '..%20',
    'a%3f',
    'a%23',
    '%00',
  ].map((step) => `plain/${step}/outside`)
  const requests = await requestsDuring(async () => {
    for (const path of [...paths, 'other/x', 'constructor/x', '__proto__/x'])
      expect([400, 404], path).toContain(await send(path))
  })
  expect(requests).toEqual([])
})

test('a copy that nobody uses expires, and its files go', async () => {
  const server = await startNodeServer({ upstreams: { brief: { url, expireAfter: 5 } } })
  const p = await prepare()
  await cloneOf(server.url(`proxy/brief/${p.path}`))
  expect(await keysOf(server.store)).not.toEqual([])
  await until(async () => (await keysOf(server.store)).length === 0)
  expect(packsAmong(await requestsDuring(() => cloneOf(server.url(`proxy/brief/${p.path}`))))).toBe(1)
  await server.close()
})

test.each([
  ['points elsewhere', { url: `${upstream.origin}/elsewhere` }],
  ['has other refs', { refs: ['refs/tags/'] }],
  ['has another access rule', { access: 'public' }],
  ['has other credentials', { credentials: { token: 'weaker' } }],
])('a copy is not served unchecked once its upstream %s', async (_, change) => {
  const upstreams = { moving: { url, maxAge: 3600 } }
  const server = await startNodeServer({ upstreams })
  const p = await prepare()
  await cloneOf(server.url(`proxy/moving/${p.path}`))
  Object.assign(upstreams.moving, change)
  answerAll(503)
  expect((await tryClone(server.url(`proxy/moving/${p.path}`))).code).toBe(128)
  await server.close()
})

test.each([
  ['{"a": {"url": "http://127.0.0.1", "credentials": {"token": "s3cret"}', 'it is not JSON'],
  ['{"a": {"url": "http://me:s3cret@127.0.0.1"}}', "'a.url' must not hold credentials"],
  ['{"a": {"url": "http://127.0.0.1", "acess": "public"}}', "'a.acess' is not a known field"],
])('the mistake in %s is named, and only the proxy fails', async (upstreams, message) => {
  const server = await startNodeServer({ upstreams })
  const text = await (await server.request('GET', '/proxy/a/b.git/info/refs?service=git-upload-pack')).text()
  expect(text).toContain(`UPSTREAMS is not valid: ${message}`)
  expect(`${text}${server.errors}`).not.toContain('s3cret')
  await server.api('PUT', '/api/repos/a/b')
  await server.close()
})
