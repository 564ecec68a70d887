import { createHmac } from 'node:crypto'
import { afterAll, expect, onTestFinished, test } from 'vitest'
import { git, gitLines, runGit } from '../support/git.js'
import { cloneOf, generateHistory, listObjects, listRefs, pushEverything } from '../support/history.js'
import { listenFetch } from '../support/http.js'
import { craftPack } from '../support/pack-craft.js'
import { rawPush, ZERO } from '../support/wire.js'
import { startWorker } from '../support/worker.js'

const [worker, dir] = await Promise.all([startWorker(), generateHistory({ commits: 24 })])
afterAll(() => worker.close())

const [main, side] = await gitLines(dir, ['rev-parse', 'main', 'side'])
const SECRET = 'signing-secret-for-tests'

/** Gives the repository a webhook on loopback, which answers `receiver.status`. */
async function receiverFor(name, status) {
  const deliveries = []
  const receiver = {
    status,
    deliveries,
    count: () => expect.poll(() => deliveries.length, { timeout: 60_000 }),
  }
  const { origin, close } = await listenFetch(async (request) => {
    const { status } = receiver
    const { pathname } = new URL(request.url)
    deliveries.push({ status, pathname, headers: Object.fromEntries(request.headers), body: await request.text() })
    return new Response(null, { status, headers: { location: '/elsewhere' } })
  })
  onTestFinished(close)
  await worker.api('PUT', `/api/repos/${name}`, { webhooks: [{ url: `${origin}/path-secret`, secret: SECRET }] })
  return receiver
}

test('a webhook is told, under a signature, of the refs that moved and of no others', async () => {
  const receiver = await receiverFor('a/told', 204)
  await runGit(dir, ['push', worker.url('a/told'), 'main:refs/funny'])
  await runGit(dir, ['push', worker.url('a/told'), 'main', 'main:refs/heads/main/clash'])
  await receiver.count().toBe(1)
  await git(dir, ['push', '-qf', worker.url('a/told'), 'side:main'])
  await receiver.count().toBe(2)
  expect(receiver.deliveries.map(({ body }) => JSON.parse(body))).toMatchObject([
    { type: 'push', repository: 'a/told', actor: 'admin', updates: [{ ref: 'refs/heads/main', from: null, to: main }] },
    { updates: [{ ref: 'refs/heads/main', from: main, to: side }] },
  ])
  for (const { headers, body } of receiver.deliveries)
    expect(headers['x-packwright-signature-256']).toBe(
      `sha256=${createHmac('sha256', SECRET).update(body).digest('hex')}`,
    )
  expect(new Set(receiver.deliveries.map(({ headers }) => headers['x-packwright-delivery'])).size).toBe(2)
})

test('a push of many refs is told in full, in several deliveries', async () => {
  await git(dir, ['push', '-q', worker.url('a/many'), 'main'])
  const { deliveries } = await receiverFor('a/many', 200)
  const refs = Array.from({ length: 4500 }, (_, n) => `refs/tags/${1000 + n}`)
  await rawPush(
    worker.url('a/many', null),
    refs.map((ref) => `${ZERO} ${main} ${ref}`),
    craftPack([]),
  )
  const told = () => deliveries.flatMap(({ body }) => JSON.parse(body).updates.map(({ ref }) => ref))
  await expect.poll(() => told().length, { timeout: 60_000 }).toBe(refs.length)
  expect(told().sort()).toEqual(refs)
})

test('a delivery is repeated unchanged after a redirect, which is not followed', async () => {
  const receiver = await receiverFor('a/retried', 307)
  await git(dir, ['push', '-q', worker.url('a/retried'), 'main'])
  await receiver.count().toBeGreaterThan(0)
  receiver.status = 200
  await expect.poll(() => receiver.deliveries.at(-1).status, { timeout: 60_000 }).toBe(200)
  expect(receiver.deliveries.at(-1)).toEqual({ ...receiver.deliveries[0], status: 200 })
  const log = JSON.stringify(worker.log)
  expect(log).toContain('answered 307')
  expect(log).not.toMatch(/path-secret|signing-secret/)
})

test('a restart loses no ref, object, setting, token or pending delivery', async () => {
  const receiver = await receiverFor('a/kept', 500)
  await worker.api('PUT', '/api/repos/a/kept', { protectedBranches: ['main'] })
  const { token } = await worker.api('POST', '/api/tokens', { scope: 'a/kept', access: 'write' })
  await pushEverything(dir, worker.url('a/kept'))
  await receiver.count().toBeGreaterThan(0)
  await worker.restart()
  receiver.status = 200

  const clone = await cloneOf(worker.url('a/kept', token), ['--mirror'])
  expect([await listRefs(clone), await listObjects(clone)]).toEqual([await listRefs(dir), await listObjects(dir)])
  expect((await runGit(dir, ['push', '-f', worker.url('a/kept', token), 'side:main'])).stderr).toContain('protected')
  await expect.poll(() => receiver.deliveries.at(-1).status, { timeout: 90_000 }).toBe(200)
  expect(receiver.deliveries.at(-1)).toEqual({ ...receiver.deliveries[0], status: 200 })
})
