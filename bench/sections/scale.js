// Figures that do not depend on the repository given: each makes its own.
import { encodePackets } from '../../src/protocol/pkt-line.ts'
import { git, gitLines, tempDir } from '../../test/support/git.js'
import { generateHistory, packsSentTo, pushEverything } from '../../test/support/history.js'
import { until } from '../../test/support/until.js'
import { rawPush, thinPack } from '../pushes.js'
import { printRow } from '../report.js'
import { exchange, gitOutputSize, prepareSubject, remove, seconds, uploadPack } from '../rig.js'
import { unseen } from './clone.js'

const PUSHES = 10_000
const REPEATS = 100

/** One push for each commit of a history, with the thin pack that git's client would send. */
export async function pushes(rig) {
  const { worker } = rig
  const dir = await generateHistory({
    commits: Math.ceil((PUSHES * 12) / 11),
    files: 300,
    lines: 100,
    tagEvery: Number.POSITIVE_INFINITY,
  })
  const commits = (await gitLines(dir, ['rev-list', '--first-parent', '--reverse', 'main'])).slice(0, PUSHES)
  const name = rig.newName()
  const livePacks = async () => (await worker.api('GET', `/api/repos/${name}/packs`)).packs.length
  const times = []
  let most = 0
  let next = thinPack(dir, commits[0])
  for (const [n, commit] of commits.entries()) {
    const pack = await next
    if (n + 1 < commits.length) next = thinPack(dir, commits[n + 1], commit)
    times.push(await seconds(() => rawPush(worker.origin, name, [[commits[n - 1], commit, 'refs/heads/main']], pack)))
    if (n % 20 === 19) most = Math.max(most, await livePacks())
  }
  await until(async () => !(await worker.api('GET', `/api/repos/${name}/compact`)).running)
  const median = (some) => some.toSorted((a, b) => a - b)[some.length / 2]
  printRow(`Live packs after ${PUSHES} pushes (at most ${most} on the way)`, {
    ours: await livePacks(),
    unit: 'count',
    goal: 20,
  })
  printRow('The last 1,000 of them, each', {
    ours: median(times.slice(-1000)),
    theirs: median(times.slice(0, 1000)),
    beside: 'the first 1,000',
  })

  // git would have had each push as loose objects, so its gc searches for every delta afresh.
  const copy = tempDir()
  const { length } = await packsSentTo(copy, ['clone', '-q', '--mirror', worker.url(name), '.'])
  await git(copy, ['repack', '-adfq'])
  const theirs = await gitOutputSize(copy, ['pack-objects', '--all', '--stdout', '--delta-base-offset', '-q'])
  printRow('Clone bytes after them', { ours: length, theirs, beside: 'after `gc`', unit: 'bytes', goal: 1.15 })
}

/** The server's side of a prefixed ls-refs and of a one-ref push, among 100,000 refs and among 100. */
export async function refs(rig) {
  const { worker } = rig
  const dir = await generateHistory()
  const tip = await git(dir, ['rev-parse', 'main'])
  const noObjects = await thinPack(dir, tip, tip)
  const listing = encodePackets(['command=ls-refs', { kind: 'delim' }, 'ref-prefix refs/heads/', { kind: 'flush' }])
  const repeated = async (action) =>
    (await rig.time(async () => {
      for (let n = 0; n < REPEATS; n++) await action()
    })) / REPEATS
  const figures = []
  for (const count of [100_000, 100]) {
    const name = rig.newName()
    await pushEverything(dir, worker.url(name))
    for (let at = 0; at < count; at += 10_000) {
      await rawPush(
        worker.origin,
        name,
        Array.from({ length: Math.min(count, 10_000) }, (_, n) => [undefined, tip, `refs/pull/${at + n}/head`]),
        noObjects,
      )
    }
    let pushed = 0
    figures.push({
      list: await repeated(() => uploadPack(`${worker.origin}/${name}.git`, listing)),
      push: await repeated(() => rawPush(worker.origin, name, [[undefined, tip, `refs/new/${++pushed}`]], noObjects)),
      client: await rig.time(() => git(dir, ['push', '-q', worker.url(name), `main:refs/new/${++pushed}`])),
    })
    if (count === 100) continue
    await worker.api('PUT', `/api/repos/${name}`, { hiddenRefs: ['refs/pull'] })
    figures[0].hidden = await rig.time(() => git(dir, ['push', '-q', worker.url(name), `main:refs/new/${++pushed}`]))
  }
  const [many, few] = figures
  printRow('Prefixed ls-refs, 100,000 refs', { ours: many.list, theirs: few.list, beside: 'with 100', goal: 1.5 })
  printRow('One-ref push, 100,000 refs', { ours: many.push, theirs: few.push, beside: 'with 100', goal: 1.5 })
  printRow('The same by `git push`, which is sent every ref first', {
    ours: many.client,
    theirs: few.client,
    beside: 'with 100',
  })
  printRow('The same with those refs hidden', { ours: many.hidden, theirs: few.client, beside: 'with 100' })
}

/** Indexing and cloning a history with ten times the objects of another. */
export async function growth(rig) {
  const { worker } = rig
  const figures = []
  for (const commits of [30_000, 3000]) {
    const subject = await prepareSubject(await generateHistory({ commits, files: 600, lines: 100, tagEvery: 1000 }))
    const name = rig.newName()
    await pushEverything(subject.dir, worker.url(name))
    const wants = subject.tips.map((id) => `want ${id}`)
    figures.push({
      objects: subject.objects,
      index: await rig.time(() => exchange(`${worker.origin}/bench/index`, { file: subject.pack })),
      clone: await rig.time(() => uploadPack(`${worker.origin}/${name}.git`, unseen(wants, subject)), rig.goCold),
    })
    remove(subject.dir)
  }
  const [large, small] = figures
  for (const what of ['index', 'clone']) {
    printRow(`${large.objects} objects: ${what}`, {
      ours: large[what],
      theirs: small[what],
      beside: `for ${small.objects}`,
      goal: 12,
    })
  }
}
