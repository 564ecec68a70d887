import { createHash } from 'node:crypto'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, describe, expect, onTestFinished, test } from 'vitest'
import { ADMIN_TOKEN } from '../support/client.js'
import { git, runGit, tempDir } from '../support/git.js'
import { cloneOf, generateHistory } from '../support/history.js'
import { remoteRefs } from '../support/wire.js'
import { startWorker } from '../support/worker.js'

const state = tempDir()
const [worker, dir] = await Promise.all([startWorker({ state }), generateHistory({ commits: 3 })])
afterAll(() => worker.close())

for (const name of ['ann/app', 'ann/app2', 'anna/app', 'ann/open'])
  await git(dir, ['push', '-q', worker.url(name), 'main'])
await worker.api('PUT', '/api/repos/ann/open', { public: true })

const secrets = [ADMIN_TOKEN]
async function grant(scope, access, more) {
  const created = await worker.api('POST', '/api/tokens', { scope, access, ...more })
  secrets.push(created.token.slice(-40))
  return created
}

const tokens = {
  nobody: null,
  'a wrong token': 'wrong-token-for-tests',
  'a reader of ann/app': (await grant('ann/app', 'read')).token,
  'a writer of ann/app': (await grant('ann/app', 'write')).token,
  'a writer of ann': (await grant('ann', 'write')).token,
  'the admin': ADMIN_TOKEN,
}
secrets.push(tokens['a wrong token'])

const service = (name) => ({ body: '0000', headers: { 'content-type': `application/x-git-${name}-request` } })
const ROUTES = {
  read: (name) => [
    ['GET', `/${name}.git/info/refs?service=git-upload-pack`],
    ['POST', `/${name}.git/git-upload-pack`, service('upload-pack')],
    ['GET', `/api/repos/${name}`],
  ],
  write: (name) => [
    ['GET', `/${name}.git/info/refs?service=git-receive-pack`],
    ['POST', `/${name}.git/git-receive-pack`, service('receive-pack')],
  ],
  admin: (name) => [['PUT', `/api/repos/${name}`]],
}

async function statusOf(token, [method, path, init], server = worker) {
  const response = await server.request(method, path, { token, ...init })
  await response.arrayBuffer()
  return response.status
}
const readStatus = (token) => statusOf(token, ROUTES.read('ann/app')[0])

test.each([
  ['nobody', 'ann/app', 401, 401, 401],
  ['nobody', 'ann/open', 200, 401, 401],
  ['a wrong token', 'ann/open', 401, 401, 401],
  ['a reader of ann/app', 'ann/app', 200, 403, 403],
  ['a writer of ann/app', 'ann/app', 200, 200, 403],
  ['a writer of ann/app', 'ann/app2', 404, 404, 404],
  ['a writer of ann/app', 'ann/open', 200, 403, 403],
  ['a writer of ann', 'ann/app2', 200, 200, 403],
  ['a writer of ann', 'anna/app', 404, 404, 404],
  ['the admin', 'anna/app', 200, 200, 200],
])('%s on %s: read %i, write %i, settings %i', async (who, name, ...statuses) => {
  for (const [n, routes] of Object.values(ROUTES).entries())
    for (const route of routes(name)) expect(await statusOf(tokens[who], route), route[1]).toBe(statuses[n])
})

test.each(['nobody', 'a wrong token', 'a writer of ann'])(
  '%s cannot tell a private repository from none',
  async (who) => {
    const answers = (name) =>
      Promise.all(
        [
          ...Object.values(ROUTES).flatMap((routes) => routes(name)),
          ['DELETE', `/api/repos/${name}`],
          ['PUT', `/api/repos/${name}`, { body: 'not JSON' }],
          ['POST', `/api/repos/${name}/gc`],
          ['POST', `/api/repos/${name}/sync`],
          ['GET', `/api/repos/${name}/commits`],
          ['GET', `/${name}`],
          ['GET', `/${name}.git/HEAD`],
          ['GET', `/${name}.git/info/refs`],
          ['HEAD', `/${name}.git/info/refs?service=git-upload-pack`],
          ['POST', `/${name}.git/git-upload-pack`, { body: 'no type' }],
          ['POST', `/${name}.git/info/lfs/objects/batch`, { json: { operation: 'download', objects: [] } }],
          ['GET', `/${name}.git/downloads/pack-0.pack`],
          ['GET', `/${name}.git/downloads/pack-0.pack?expires=9999999999&signature=00`],
        ].map(async ([method, path, init]) => {
          const response = await worker.request(method, path, { token: tokens[who], ...init })
          const headers = [...response.headers].filter(([header]) => header !== 'date')
          return JSON.stringify([method, path, response.status, headers, await response.text()]).replaceAll(
            name,
            'NAME',
          )
        }),
      )
    expect(await answers('anna/app')).toEqual(await answers('anna/nil'))
  },
)

describe('a token', () => {
  test('works for git as the password or as the user name, and creates repositories in its scope', async () => {
    const token = tokens['a writer of ann']
    await git(dir, ['push', '-q', worker.url('ann/new', token), 'main'])
    const clone = await cloneOf(worker.url('ann/new', null).replace('//', `//${token}@`), [], {
      env: { GIT_ASKPASS: 'true' },
    })
    expect(await git(clone, ['rev-parse', 'HEAD'])).toBe(await git(dir, ['rev-parse', 'main']))
  })

  test('that is read-only is told so by git', async () => {
    const { stderr } = await runGit(dir, ['push', worker.url('ann/app', tokens['a reader of ann/app']), 'main:other'])
    expect(stderr).toContain('remote: your token is read-only')
  })

  test('must match in full', async () => {
    const token = tokens['a reader of ann/app']
    const near = [
      token.slice(0, -1) + (token.endsWith('0') ? '1' : '0'),
      token.slice(0, -1),
      `${ADMIN_TOKEN}x`,
      ADMIN_TOKEN.slice(0, -1),
    ]
    for (const wrong of near) expect(await readStatus(wrong)).toBe(401)
    for (const authorization of ['Basic', 'Basic !!!', `Basic ${btoa(':')}`, `Digest ${ADMIN_TOKEN}`])
      expect(await statusOf(null, ['GET', '/api/repos/ann/app', { headers: { authorization } }])).toBe(401)
  })

  test('expires', async () => {
    const [lasting, brief] = [
      await grant('ann', 'read', { expiresIn: 600 }),
      await grant('ann', 'read', { expiresIn: 0.001 }),
    ]
    expect(Math.round((Date.parse(lasting.expiresAt) - Date.parse(lasting.createdAt)) / 1000)).toBe(600)
    expect([await readStatus(lasting.token), await readStatus(brief.token)]).toEqual([200, 401])
  })

  test('is dead from the request after its revocation', async () => {
    const { id, token } = await grant('ann', 'read')
    const revoke = () => statusOf(ADMIN_TOKEN, ['DELETE', `/api/tokens/${id}`])
    expect([await readStatus(token), await revoke(), await readStatus(token), await revoke()]).toEqual([
      200, 204, 401, 404,
    ])
  })

  test('is listed, page by page, without its secret', async () => {
    const { token: _, ...described } = await grant('bob', 'read', { name: 'CI' })
    const { tokens: all } = await worker.api('GET', '/api/tokens')
    expect(all).toContainEqual(described)
    expect(Object.keys(described).sort()).toEqual(['access', 'createdAt', 'expiresAt', 'id', 'name', 'scope'])
    const page = await worker.api('GET', '/api/tokens?limit=2')
    expect([...page.tokens, ...(await worker.api('GET', `/api/tokens?after=${page.next}`)).tokens]).toEqual(all)
  })

  test('cannot manage tokens or delete its repository', async () => {
    for (const route of [
      ['GET', '/api/tokens'],
      ['POST', '/api/tokens'],
      ['DELETE', '/api/tokens/0'],
      ['DELETE', '/api/repos/ann/app'],
    ])
      expect([await statusOf(null, route), await statusOf(tokens['a writer of ann'], route)]).toEqual([401, 403])
  })

  test('lists the repositories of its scope alone', async () => {
    const listed = async (who, query = '') =>
      (await (await worker.request('GET', `/api/repos${query}`, { token: tokens[who] })).json()).repositories?.map(
        ({ name }) => name,
      )
    expect(await listed('a reader of ann/app')).toEqual(['ann/app'])
    expect(await listed('a writer of ann', '?limit=2')).toEqual(['ann/app', 'ann/app2'])
    expect(await listed('a writer of ann', '?owner=anna')).toEqual([])
    expect(await listed('a writer of ann', '?after=ann/open')).toEqual([])
    expect(await listed('nobody')).toBeUndefined()
  })

  test("is not shown the administrator's settings", async () => {
    const response = await worker.request('GET', '/api/repos/ann/app', { token: tokens['a writer of ann'] })
    const shown = Object.keys(await response.json())
    expect(['name', 'hiddenRefs', 'webhooks'].filter((field) => shown.includes(field))).toEqual(['name'])
  })
})

test('no secret is in an error, in the log or in what is stored', async () => {
  const token = tokens['a writer of ann']
  secrets.push('webhook-secret-for-tests', 'url-password-for-tests')
  await worker.api('PUT', '/api/repos/ann/app', { webhooks: [{ url: worker.origin, secret: secrets.at(-2) }] })
  const texts = []
  for (const [method, path, init] of [
    ['GET', '/api/repos/ann/app'],
    ['DELETE', `/api/tokens/${token}`],
    ['GET', '/api/repos/ann/app', { token: `${token}0` }],
    ['POST', '/api/tokens', { json: { scope: 'ann', access: token } }],
    ['POST', '/api/tokens', { body: `{"a": ${token}}` }],
    [
      'PUT',
      '/api/repos/ann/app',
      { json: { webhooks: [{ url: `http://u:${secrets.at(-1)}@127.0.0.1/`, secret: 's' }] } },
    ],
    ['PUT', '/api/repos/ann/app', { json: { webhooks: secrets.at(-2) } }],
  ])
    texts.push(await (await worker.request(method, path, init)).text())
  const files = readdirSync(state, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile())
  const stored = files.map(({ parentPath, name }) => readFileSync(join(parentPath, name), 'latin1')).join()
  expect(stored.includes(createHash('sha256').update(token).digest('hex'))).toBe(true)
  const everything = [stored, JSON.stringify(worker.log), ...texts].join()
  expect(secrets.filter((secret) => everything.includes(secret))).toEqual([])
})

test('a server without an admin token refuses all writes and says why, but serves what is public', async () => {
  const shared = tempDir()
  const before = await startWorker({ state: shared })
  await before.api('PUT', '/api/repos/a/b', { public: true })
  await git(dir, ['push', '-q', before.url('a/b'), 'main'])
  const { token } = await before.api('POST', '/api/tokens', { scope: 'a', access: 'write' })
  await before.close()
  const server = await startWorker({ state: shared, bindings: { ADMIN_TOKEN: '' } })
  onTestFinished(server.close)
  for (const given of [null, 'undefined', ADMIN_TOKEN, token])
    for (const route of [...ROUTES.write('a/b'), ...ROUTES.admin('a/b'), ['POST', '/api/tokens']])
      expect(await statusOf(given, route, server)).toBe(403)
  expect((await runGit(dir, ['push', server.url('a/b'), 'main'])).stderr).toContain(
    'remote: this server has no admin token',
  )
  expect(await remoteRefs(server.url('a/b', null))).toHaveProperty('HEAD')
})
