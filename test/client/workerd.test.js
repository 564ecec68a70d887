import { randomBytes } from 'node:crypto'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { generateHistory } from '../support/history.js'
import { startWorker } from '../support/worker.js'
import { advance, copyOf, startHost, stateOfGit } from './support.js'

let host
let worker
let source
beforeAll(async () => {
  host = await startHost('git')
  worker = await startWorker({ entry: 'test/client/workerd-entry.js', durableObjects: {} })
  const work = await copyOf(await generateHistory())
  await advance(work, 'main', { content: randomBytes(6 * 2 ** 20) })
  source = await host.create()
  await source.publish(work)
})
afterAll(() => Promise.all([host.close(), worker.close()]))

test('clones into R2 and streams a push, through a redirect and a 401', async () => {
  const target = await host.create()
  host.server.intercept = (request, response, backend) => {
    const isUnsigned = request.headers['transfer-encoding'] === 'chunked' && !request.headers.authorization
    if (request.url.startsWith('/old')) response.writeHead(301, { location: request.url.slice('/old'.length) }).end()
    else if (isUnsigned) request.resume().on('end', () => response.writeHead(401).end())
    else backend().pipe(response)
  }
  const result = await worker.api('POST', '/', { from: source.url.replace('/team', '/old/team'), to: target.url })
  const expected = await stateOfGit(source.dir)
  expect(result).toEqual({ cloned: expected.objects.length, pushed: expected.objects.length, used: 0 })
  expect(await stateOfGit(target.dir)).toEqual(expected)
  expect(host.server.requests.at(-1).headers.authorization).toBe('Bearer try-1')
})

test.each([
  ['cut', (response) => response.destroy()],
  ['stalled', () => {}],
])('tells when a pack is %s', async (reason, end) => {
  const keys = await worker.keys()
  host.server.intercept = async (_, response, backend) => {
    const body = Buffer.concat(await backend().toArray())
    if (body.length < 2 ** 20) response.end(body)
    else response.write(body.subarray(0, 2 ** 20), () => end(response))
  }
  expect(await worker.api('POST', '/', { from: source.url, stallTimeout: 2500 })).toMatchObject({ reason })
  expect(await worker.keys()).toEqual(keys)
})
