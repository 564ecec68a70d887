import { createHmac } from 'node:crypto'
import { readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { afterAll, afterEach, describe, expect, test } from 'vitest'
import { git, gitLines, runGit, tempDir } from '../support/git.js'
import { startGitServer } from '../support/git-server.js'
import { cloneOf, commitFiles, generateHistory, listObjects, listRefs, pushEverything } from '../support/history.js'
import { startNodeServer } from '../support/node-server.js'
import { until } from '../support/until.js'
import { startWorker } from '../support/worker.js'

const state = tempDir()
const [worker, upstream] = await Promise.all([startWorker({ state }), startGitServer()])
afterAll(() => Promise.all([worker.close(), upstream.close()]))
afterEach(() => {
  upstream.intercept = undefined
})

let count = 0
async function prepare({ server = worker, mirror, ...history } = {}) {
  const name = `mirror/r${++count}`
  const path = `/api/repos/${name}`
  const source = await generateHistory(history)
  await pushEverything(source, await upstream.create(name, history))
  return {
    name,
    path,
    source,
    configure: (more) =>
      server.api('PUT', path, { mirror: { url: upstream.url(name), interval: 0, ...mirror, ...more } }),
    sync: () => server.request('POST', `${path}/sync?wait=true`),
    status: () => server.api('GET', `${path}/sync`),
    publish: () => git(source, ['push', '-q', '--mirror', upstream.url(name)]),
    async expectEqual() {
      const [ours, theirs] = await Promise.all([server, upstream].map((host) => cloneOf(host.url(name), ['--mirror'])))
      await git(ours, ['fsck', '--strict'])
      expect(await listRefs(ours)).toEqual(await listRefs(theirs))
      expect(await listObjects(ours)).toEqual(await listObjects(theirs))
      expect(await git(ours, ['symbolic-ref', 'HEAD'])).toBe(await git(theirs, ['symbolic-ref', 'HEAD']))
    },
  }
}

async function bytesSentDuring(action) {
  const before = upstream.requests.length
  await action()
  return upstream.requests.slice(before).reduce((sum, { bytes }) => sum + bytes, 0)
}

const isPackRequest = (request) => request.method === 'POST' && Number(request.headers['content-length']) > 300

describe('a mirror', () => {
  test.each(['sha1', 'sha256'])(
    'in %s follows new, forced and deleted refs and HEAD, and pays for the change',
    async (format) => {
      const m = await prepare({ format, commits: 200 })
      const whole = await bytesSentDuring(() => m.configure().then(m.sync))
      await m.expectEqual()

      await git(m.source, ['reset', '-q', '--hard', 'HEAD~2'])
      await commitFiles(m.source, { 'new.txt': 'new' })
      await git(m.source, ['tag', '-d', 'v1'])
      await git(m.source, ['tag', '-f', 'v2', 'HEAD'])
      await git(m.source, ['branch', '-m', 'side', 'side-was'])
      await git(m.source, ['branch', 'side/now', 'side-was'])
      await git(upstream.dir(m.name), ['update-ref', '-d', 'refs/heads/side'])
      await m.publish()
      await git(upstream.dir(m.name), ['symbolic-ref', 'HEAD', 'refs/heads/side/now'])
      expect(await bytesSentDuring(m.sync)).toBeLessThan(whole / 10)
      await m.expectEqual()
      expect(await m.status()).toMatchObject({
        running: false,
        nextRun: null,
        lastError: null,
        lastSuccess: { changedRefs: 6 },
      })
    },
  )

  test('with no change touches no store', async () => {
    const server = await startNodeServer()
    const m = await prepare({ server })
    await m.configure().then(m.sync)
    server.operations.length = 0
    await m.sync()
    const syncs = server.operations.filter(({ operation }) => operation === 'job sync')
    expect(syncs.map(({ store }) => store.reads + store.writes + store.deletes)).toEqual([0])
    await server.close()
  })

  test('takes only its refspecs, and refuses pushes with the place to push to', async () => {
    const m = await prepare({ mirror: { refspecs: ['+refs/heads/*:refs/heads/*', '^refs/heads/side'] } })
    await m.configure().then(m.sync)
    expect(await gitLines(m.source, ['ls-remote', '--refs', worker.url(m.name)])).toEqual([
      `${await git(m.source, ['rev-parse', 'main'])}\trefs/heads/main`,
    ])
    const { code, stderr } = await runGit(m.source, ['push', worker.url(m.name), 'side'])
    expect([code, stderr]).toEqual([128, expect.stringContaining(`takes no pushes; push to ${upstream.url(m.name)}`)])
    await worker.api('PUT', m.path, { mirror: null })
    await git(m.source, ['push', '-q', worker.url(m.name), 'side'])
    expect((await m.sync()).status).toBe(409)
  })

  test('of an empty upstream is empty', async () => {
    await worker.api('PUT', '/api/repos/mirror/empty', { mirror: { url: await upstream.create('empty'), interval: 0 } })
    await worker.api('POST', '/api/repos/mirror/empty/sync?wait=true')
    expect(await listRefs(await cloneOf(worker.url('mirror/empty')))).toEqual([])
  })

  test('syncs on its schedule', async () => {
    const m = await prepare({ mirror: { interval: 1 } })
    await m.configure()
    expect((await until(async () => (await m.status()).lastSuccess && m.status())).lastError).toBeNull()
    const tip = await commitFiles(m.source, { a: 'a' })
    await m.publish()
    await until(async () => (await git(m.source, ['ls-remote', worker.url(m.name), 'main'])).startsWith(tip))
    await until(async () => (await m.status()).nextRun)
    await worker.api('DELETE', m.path)
  })

  test('runs one sync at a time, outside the request, and shows that it runs', async () => {
    const m = await prepare()
    const gate = Promise.withResolvers()
    let [open, most] = [0, 0]
    upstream.intercept = async (request, response, backend) => {
      most = Math.max(most, ++open)
      response.on('close', () => open--)
      if (isPackRequest(request)) await gate.promise
      backend().pipe(response)
    }
    await m.configure()
    const answers = await Promise.all([1, 2, 3, 4].map(() => worker.request('POST', `${m.path}/sync`)))
    expect(answers.map(({ status }) => status)).toEqual([202, 202, 202, 202])
    await until(async () => (await m.status()).running)
    gate.resolve()
    await m.sync()
    expect(most).toBe(1)
    upstream.intercept = undefined
    await m.expectEqual()
  })

  test('finishes a sync that a restart cut off', async () => {
    const m = await prepare()
    const reached = Promise.withResolvers()
    upstream.intercept = (request, response, backend) =>
      isPackRequest(request) ? reached.resolve() : backend().pipe(response)
    await m.configure()
    await reached.promise
    upstream.intercept = undefined
    await worker.restart()
    await until(async () => (await m.status()).lastSuccess)
    await m.expectEqual()
  })

  test.each([
    [
      'a cut stream',
      /cut|ends|broke/i,
      async (response, backend) =>
        response.write((await buffer(backend())).subarray(0, 20_000), () => response.destroy()),
    ],
    ['a lasting 429', /429/, (response) => response.writeHead(429, { 'retry-after': '0' }).end()],
    [
      'a login page',
      /HTML|web page/i,
      (response) => response.writeHead(200, { 'content-type': 'text/html' }).end('<html>Sign in'),
    ],
  ])('reports %s, moves nothing, and recovers by itself', async (_, message, fail) => {
    const m = await prepare()
    upstream.intercept = (request, response, backend) =>
      isPackRequest(request) ? fail(response, backend) : backend().pipe(response)
    await m.configure()
    const answer = await m.sync()
    expect([answer.status, (await answer.json()).detail]).toEqual([502, expect.stringMatching(message)])
    expect((await m.status()).lastError.message).toMatch(message)
    expect(await git(m.source, ['ls-remote', worker.url(m.name)])).toBe('')
    upstream.intercept = undefined
    await until(async () => (await m.status()).lastSuccess)
    await m.expectEqual()
  })

  test('follows a redirect', async () => {
    const m = await prepare()
    upstream.intercept = (request, response, backend) =>
      request.url.startsWith('/old/')
        ? response.writeHead(301, { location: request.url.slice(4) }).end()
        : backend().pipe(response)
    await m.configure({ url: `${upstream.origin}/old/${m.name}.git` })
    expect((await m.sync()).status).toBe(200)
    await m.expectEqual()
  })

  test('refuses a shallow upstream by name', async () => {
    const m = await prepare()
    await git('.', ['clone', '-q', '--bare', '--depth=2', `file://${m.source}`, upstream.dir('shallow')])
    await m.configure({ url: upstream.url('shallow') })
    expect((await (await m.sync()).json()).detail).toContain('is a shallow repository')
    await worker.api('DELETE', m.path)
  })

  test('of a large upstream is indexed in several steps', async () => {
    const server = await startNodeServer({ workPerStep: 300_000 })
    const m = await prepare({ server })
    await m.configure().then(m.sync)
    expect(server.operations.filter(({ operation }) => operation === 'job sync').length).toBeGreaterThan(5)
    await m.expectEqual()
    expect(server.errors).toEqual([])
    await server.close()
  })
})

describe('upstream credentials', () => {
  const PASSWORD = 'pa55/w%rd-that-must-not-leak'
  const header = `Basic ${btoa(`me:${PASSWORD}`)}`
  const requireCredentials = () => {
    upstream.intercept = (request, response, backend) =>
      request.headers.authorization === header ? backend().pipe(response) : response.writeHead(401).end()
  }

  test('are used, kept over a change of settings, and neither shown, logged nor stored in the clear', async () => {
    const m = await prepare()
    requireCredentials()
    const shown = [
      await m.configure({ url: upstream.url(m.name).replace('//', `//me:${encodeURIComponent(PASSWORD)}@`) }),
    ]
    expect(shown[0].mirror).toMatchObject({ url: upstream.url(m.name), hasCredentials: true })
    shown.push(await m.configure({ interval: 3600 }), await (await m.sync()).json(), await worker.api('GET', m.path))
    expect(shown[2].lastSuccess).not.toBeNull()
    const files = readdirSync(state, { recursive: true })
      .map((path) => join(state, path))
      .filter((path) => statSync(path).isFile())
    const everything = [
      JSON.stringify([shown, worker.log]),
      ...files.map((path) => readFileSync(path, 'latin1')),
    ].join()
    expect(everything).toContain(upstream.url(m.name))
    for (const secret of ['must-not-leak', header.slice(6, -4)]) expect(everything.includes(secret)).toBe(false)
  })

  test('do not follow the mirror to another URL, and a refusal is reported', async () => {
    const [m, other] = [await prepare(), await prepare()]
    requireCredentials()
    await m.configure({ credentials: { username: 'me', password: PASSWORD } })
    expect((await m.configure({ url: upstream.url(other.name) })).mirror.hasCredentials).toBe(false)
    expect((await (await m.sync()).json()).detail).toMatch(/401|credentials/)
    await worker.api('DELETE', m.path)
  })
})

test.each([
  [{ url: 'ssh://host/a.git' }, 'must be an http or https URL'],
  [{ url: 'http://127.0.0.1/a.git?token=x' }, 'no query'],
  [{ url: 'http://127.0.0.1/a.git', interval: -1 }, 'mirror.interval'],
  [{ url: 'http://127.0.0.1/a.git', refspecs: ['refs/heads/main'] }, 'needs a destination'],
  [{ url: 'http://127.0.0.1/a.git', refspecs: ['refs/*:refs/heads'] }, 'refspec'],
  [{ url: 'http://127.0.0.1/a.git', credentials: { password: 'x' } }, 'credentials'],
])('the mirror %j is refused', async (mirror, message) => {
  const response = await worker.request('PUT', '/api/repos/mirror/invalid', { json: { mirror } })
  expect([response.status, (await response.json()).detail]).toEqual([400, expect.stringContaining(message)])
})

test('a GitHub or GitLab webhook starts a sync only if it is genuine', async () => {
  const m = await prepare({ mirror: { webhookSecret: 'hook secret' } })
  await m.configure().then(m.sync)
  const body = JSON.stringify({ ref: 'refs/heads/main' })
  const github = (secret) => ({
    'x-hub-signature-256': `sha256=${createHmac('sha256', secret).update(body).digest('hex')}`,
  })
  const send = (headers, path = m.path) => worker.request('POST', `${path}/sync`, { token: null, body, headers })
  const refusals = [
    await send(github('wrong')),
    await send({ 'x-gitlab-token': 'wrong' }),
    await send(github(''), '/api/repos/mirror/none'),
    await send({}),
  ]
  expect(refusals.map(({ status }) => status)).toEqual([401, 401, 401, 401])
  expect(await refusals[0].text()).toBe(await refusals[2].text())
  for (const [n, headers] of [github('hook secret'), { 'x-gitlab-token': 'hook secret' }].entries()) {
    const tip = await commitFiles(m.source, { hook: `${n}` })
    await m.publish()
    expect((await send(headers)).status).toBe(202)
    await until(async () => (await git(m.source, ['ls-remote', worker.url(m.name), 'main'])).startsWith(tip))
  }
})

describe('a push mirror', () => {
  test('gets each accepted push, forced and deleted refs too, and catches up after an outage', async () => {
    const source = await generateHistory()
    const name = 'mirror/pushed'
    await worker.api('PUT', `/api/repos/${name}`, { pushMirrors: [{ url: await upstream.create(name) }] })
    const expectCopied = () =>
      until(async () => `${await listRefs(upstream.dir(name))}` === `${await listRefs(source)}`)
    await pushEverything(source, worker.url(name))
    await expectCopied()

    upstream.intercept = (_, response) => response.writeHead(500).end()
    await git(source, ['reset', '-q', '--hard', 'HEAD~3'])
    await git(source, ['branch', '-D', 'side'])
    await git(source, ['push', '-q', '--mirror', worker.url(name)])
    await until(async () =>
      (await worker.api('GET', `/api/repos/${name}`)).pushMirrors[0].status.lastError?.message.includes('500'),
    )
    upstream.intercept = undefined
    await expectCopied()
    await git(upstream.dir(name), ['fsck', '--strict'])
  })

  test('of a repository that nothing was pushed to leaves the other side alone', async () => {
    const m = await prepare()
    await worker.api('PUT', m.path, { pushMirrors: [{ url: upstream.url(m.name) }] })
    await until(async () => (await worker.api('GET', m.path)).pushMirrors[0].status.lastSuccess)
    expect(await listRefs(upstream.dir(m.name))).toEqual(await listRefs(m.source))
  })
})

test('credentials stored before the server had a secret key still open', async () => {
  const before = await startNodeServer()
  const m = await prepare({ server: before, mirror: { credentials: { token: 'kept' } } })
  await m.configure().then(m.sync)
  const after = await startNodeServer({ store: before.store, backend: before.backend, secretKey: 'added later' })
  await after.api('POST', `${m.path}/sync?wait=true`)
  expect(upstream.requests.at(-1).headers.authorization).toBe(`Basic ${btoa('x-access-token:kept')}`)
  await Promise.all([before.close(), after.close()])
})
