import { createHash, randomBytes } from 'node:crypto'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { request as httpRequest } from 'node:http'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, it } from 'vitest'
import { ADMIN_TOKEN } from '../support/client.js'
import { git, initRepository, runGit, tempDir } from '../support/git.js'
import { listen } from '../support/http.js'
import { startWorker } from '../support/worker.js'

const MiB = 2 ** 20
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex')
const config = {
  'filter.lfs.process': 'git-lfs filter-process',
  'filter.lfs.required': 'true',
  'lfs.transfer.maxretries': '2',
  'lfs.transfer.maxretrydelay': '1',
}
const files = {
  'empty.bin': Buffer.alloc(0),
  'large.bin': randomBytes(11 * MiB),
  ...Object.fromEntries(Array.from({ length: 20 }, (_, n) => [`small-${n}.bin`, randomBytes(1000 + n)])),
}
const STORED = Object.keys(files).length - 1

/** `front` passes requests to `origin` and notes them in `seen`. `edge` mirrors and proxies it. */
let origin, front, edge, pushed
let seen = []

async function commitFiles(format) {
  const dir = await initRepository({ format })
  await git(dir, ['lfs', 'install', '--local'])
  await git(dir, ['lfs', 'track', '*.bin'])
  for (const [name, bytes] of Object.entries(files)) writeFileSync(join(dir, name), bytes)
  await git(dir, ['add', '.'])
  await git(dir, ['commit', '-m', 'Add files'])
  return dir
}

function expectFiles(dir) {
  for (const [name, bytes] of Object.entries(files))
    expect(sha256(readFileSync(join(dir, name))), name).toBe(sha256(bytes))
}

async function clone(url, env) {
  const dir = tempDir()
  await git(dir, ['clone', url, '.'], { config, env })
  return dir
}

const frontUrl = (name) => `${front.origin.replace('//', `//git:${ADMIN_TOKEN}@`)}/${name}.git`
/** git-lfs tries its first requests without credentials. Those do not count. */
const lfsRequests = (method) =>
  seen.filter((one) => one.method === method && one.status !== 401 && one.url.includes('/info/lfs/objects/'))

beforeAll(async () => {
  origin = await startWorker()
  front = await listen((request, response) => {
    const { method, url, headers } = request
    const onward = httpRequest(origin.origin + url, { method, headers }, (answer) => {
      seen.push({ method, url, range: headers.range, status: answer.statusCode })
      answer.pipe(response.writeHead(answer.statusCode, answer.headers))
    })
    request.pipe(onward.on('error', () => response.destroy()))
  })
  const UPSTREAMS = JSON.stringify({ origin: { url: front.origin, access: 'token' } })
  edge = await startWorker({ bindings: { ADMIN_TOKEN, UPSTREAMS } })
  const dir = await commitFiles()
  pushed = { dir, ...(await runGit(dir, ['push', frontUrl('team/art'), 'main'], { config })) }
  await git(dir, ['push', frontUrl('team/open'), 'main'], { config })
  await origin.api('PUT', '/api/repos/team/open', { public: true })
})
afterAll(() => Promise.all([edge, front, origin].map((server) => server?.close())))

it('pushes to a new repository, without a word about locks', async () => {
  expect(pushed.code, pushed.stderr).toBe(0)
  expect(pushed.stderr).not.toMatch(/lock/i)
  expect((await origin.keys()).filter((key) => key.includes('/lfs/'))).toHaveLength(2 * STORED)
})

it('uploads nothing that the server has', async () => {
  seen = []
  await git(pushed.dir, ['lfs', 'push', '--all', frontUrl('team/art'), 'main'], { config })
  expect(lfsRequests('POST')).not.toEqual([])
  expect(lfsRequests('PUT')).toEqual([])
})

it('clones a private repository with a token, and a public one without', async () => {
  expectFiles(await clone(origin.url('team/art')))
  expectFiles(await clone(origin.url('team/open', null)))
})

it('takes its token from a credential helper', async () => {
  const dir = tempDir()
  const helper = `!f() { echo username=git; echo password=${ADMIN_TOKEN}; }; f`
  await git(dir, ['clone', origin.url('team/art', null), '.'], { config: { ...config, 'credential.helper': helper } })
  expectFiles(dir)
})

it('pushes and clones a SHA-256 repository', async () => {
  await git(await commitFiles('sha256'), ['push', origin.url('team/sha256'), 'main'], { config })
  expectFiles(await clone(origin.url('team/sha256')))
})

it('resumes a download', async () => {
  const dir = await clone(frontUrl('team/art'), { GIT_LFS_SKIP_SMUDGE: '1' })
  const bytes = files['large.bin']
  mkdirSync(join(dir, '.git/lfs/incomplete'), { recursive: true })
  writeFileSync(join(dir, `.git/lfs/incomplete/${sha256(bytes)}.part`), bytes.subarray(0, 4 * MiB))
  seen = []
  await git(dir, ['lfs', 'install', '--local'])
  await git(dir, ['lfs', 'pull'], { config })
  expectFiles(dir)
  const resumed = lfsRequests('GET').filter(({ url }) => url.includes(sha256(bytes)))
  expect(resumed).toMatchObject([{ range: `bytes=${4 * MiB}-${bytes.length - 1}`, status: 206 }])
})

it('says why a file cannot be locked', async () => {
  const dir = await clone(origin.url('team/art'))
  const { code, stderr } = await runGit(dir, ['lfs', 'lock', 'large.bin'], { config })
  expect([code === 0, stderr]).toEqual([false, expect.stringContaining('this server does not lock files')])
})

async function expectReadThrough(url) {
  seen = []
  expectFiles(await clone(url))
  expect([lfsRequests('POST').length, lfsRequests('GET').length]).toEqual([1, STORED])
  seen = []
  expectFiles(await clone(url))
  expect([...lfsRequests('POST'), ...lfsRequests('GET')]).toEqual([])
}

it('clones through a mirror, which fetches each object once', async () => {
  await edge.api('PUT', '/api/repos/copies/open', { mirror: { url: `${front.origin}/team/open.git` } })
  await edge.api('POST', '/api/repos/copies/open/sync?wait=true')
  await expectReadThrough(edge.url('copies/open'))
})

it('clones through the proxy, which fetches each object once', async () => {
  await expectReadThrough(edge.url('proxy/origin/team/open'))
})
