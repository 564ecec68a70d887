// What the sections measure with: the repository, the two servers, and timers.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createReadStream, readdirSync, rmSync, statSync } from 'node:fs'
import { request as httpRequest } from 'node:http'
import { join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { encodePackets } from '../src/protocol/pkt-line.ts'
import { ADMIN_TOKEN } from '../test/support/client.js'
import { git, gitEnv, gitLines, tempDir } from '../test/support/git.js'
import { startGitServer } from '../test/support/git-server.js'
import { generateHistory, pushEverything } from '../test/support/history.js'
import { startWorker } from '../test/support/worker.js'
import { peakMemory } from './memory.js'

export const LATENCY = 30

export async function seconds(action) {
  const start = performance.now()
  await action()
  return (performance.now() - start) / 1000
}

export const remove = (path) => rmSync(path, { recursive: true, force: true })

/** A bare copy of a repository's branches and tags, in one pack, as a clone leaves it. */
export async function prepareSubject(source) {
  const dir = tempDir()
  await git(dir, [
    'clone',
    '-q',
    '--bare',
    '--no-local',
    source ?? (await generateHistory({ commits: 6000, files: 600, lines: 150, tagEvery: 100 })),
    '.',
  ])
  const packs = join(dir, 'objects/pack')
  const pack = join(
    packs,
    readdirSync(packs).find((file) => file.endsWith('.pack')),
  )
  const [, objects] = /in-pack: (\d+)/.exec(await git(dir, ['count-objects', '-v']))
  const tips = [...new Set(await gitLines(dir, ['for-each-ref', '--format=%(objectname)']))]
  const branch = await git(dir, ['symbolic-ref', '--short', 'HEAD'])
  return {
    dir,
    pack,
    size: statSync(pack).size,
    objects: Number(objects),
    tips,
    branch,
    head: await git(dir, ['rev-parse', 'HEAD']),
  }
}

/** Runs git, throws its output away and returns how many bytes that was. */
export async function gitOutputSize(dir, args, input = '', env = {}) {
  const child = spawn('git', args, { cwd: dir, env: { ...gitEnv, ...env }, stdio: ['pipe', 'pipe', 'inherit'] })
  let size = 0
  child.stdout.on('data', (chunk) => {
    size += chunk.length
  })
  child.stdin.end(input)
  const [code] = await once(child, 'close')
  if (code !== 0) throw new Error(`git ${args.join(' ')} exited with ${code}`)
  return size
}

/** One HTTP request with as little work on this side as can be. Returns the answer's size and its last bytes. */
export async function exchange(url, { method = 'POST', headers, body, file }) {
  const request = httpRequest(url, {
    method,
    headers: { authorization: `Bearer ${ADMIN_TOKEN}`, ...headers },
    agent: false,
  })
  const [[response]] = await Promise.all([
    once(request, 'response'),
    file ? pipeline(createReadStream(file, { highWaterMark: 2 ** 20 }), request) : request.end(body),
  ])
  let size = 0
  let tail = Buffer.alloc(0)
  for await (const chunk of response) {
    size += chunk.length
    tail = Buffer.concat([tail, chunk.subarray(-500)]).subarray(-500)
  }
  if (response.statusCode !== 200) throw new Error(`${url} answered ${response.statusCode}: ${tail}`)
  return { size, tail: `${tail}` }
}

/** The request that a v2 client makes last. */
export const fetchRequest = (lines) =>
  encodePackets([
    'command=fetch',
    { kind: 'delim' },
    'ofs-delta',
    'thin-pack',
    'no-progress',
    ...lines,
    'done',
    { kind: 'flush' },
  ])

export async function uploadPack(url, body) {
  const headers = { 'content-type': 'application/x-git-upload-pack-request', 'git-protocol': 'version=2' }
  const { size, tail } = await exchange(`${url}/git-upload-pack`, { headers, body })
  if (!tail.endsWith('0000')) throw new Error(`the answer ends in ${JSON.stringify(tail.slice(-200))}`)
  return size
}

export async function startRig(subject, runs, latency = 0) {
  process.env.MINIFLARE_WORKERD_V8_FLAGS = '--expose-gc'
  const reference = await startGitServer()
  const bindings = { ADMIN_TOKEN, UPSTREAMS: JSON.stringify({ local: { url: reference.origin } }) }
  const worker = await startWorker({ entry: 'bench/worker.ts', bindings, inspectorPort: 0 })
  const control = (path) => worker.api('POST', `/bench/${path}`)
  await control(`latency?ms=${latency}`)
  let names = 0
  let seeded

  const rig = {
    subject,
    worker,
    reference,
    /** Sections may choose fewer for slow work. */
    runs,
    newName: () => `owner/repository-${++names}`,
    /** Forgets all that the isolate has cached. */
    goCold: () => control('cold'),
    /** The median time of `action`. `before` is not timed, and what it returns is passed on. */
    async time(action, before) {
      const times = []
      for (let run = 0; run < runs; run++) {
        const prepared = await before?.()
        times.push(await seconds(() => action(prepared)))
      }
      return times.sort((a, b) => a - b)[Math.floor((runs - 1) / 2)]
    },
    /** The store calls and operations of one run. */
    async count(action) {
      await control('take')
      await action()
      const counts = await control('take')
      return { ...counts, calls: counts.reads + counts.writes + counts.deletes }
    },
    /** The time and the store calls of one run with latency added to every store call. */
    async withLatency(action, before) {
      const prepared = await before?.()
      await control(`latency?ms=${LATENCY}`)
      let time
      const counts = await rig.count(async () => {
        time = await seconds(() => action(prepared))
      })
      await control(`latency?ms=${latency}`)
      return { time, ...counts }
    },
    /** Peak live memory, from a cold isolate. */
    async memory(action) {
      await rig.goCold()
      return peakMemory(worker.miniflare(), action)
    },
    /** Puts the subject on both servers under a new name. */
    async seed() {
      const name = rig.newName()
      await pushEverything(subject.dir, worker.url(name))
      await reference.create(name)
      await git(reference.dir(name), ['fetch', '-q', subject.dir, '+refs/*:refs/*'])
      await git(reference.dir(name), ['symbolic-ref', 'HEAD', `refs/heads/${subject.branch}`])
      await git(reference.dir(name), ['pack-refs', '--all'])
      await worker.api('PUT', `/api/repos/${name}`, { defaultBranch: subject.branch })
      return name
    },
    /** The same, shared by the sections that leave it as it is. */
    seeded() {
      seeded ??= rig.seed()
      return seeded
    },
    close: () => Promise.all([worker.close(), reference.close()]),
  }
  return rig
}
