import { cpSync } from 'node:fs'
import { git, tempDir } from '../../test/support/git.js'
import { packsSentTo } from '../../test/support/history.js'
import { MiB, printRow } from '../report.js'
import { exchange, fetchRequest, gitOutputSize, remove, uploadPack } from '../rig.js'

const PACK_OBJECTS = ['pack-objects', '--all', '--stdout', '--delta-base-offset', '-q']

/** A have that the server lacks changes nothing in the answer, but makes the request one that it has not seen. */
let requests = 0
export const unseen = (lines, subject) =>
  fetchRequest([...lines, `have ${`${++requests}`.padStart(subject.head.length, '0')}`])

/** The server's side of a clone: from the request to the last byte of the answer, which is thrown away. */
export async function clone(rig) {
  const { subject, worker } = rig
  const name = await rig.seed()
  const url = `${worker.origin}/${name}.git`
  const wants = subject.tips.map((id) => `want ${id}`)
  const first = () => uploadPack(url, unseen(wants, subject))
  const repeated = () => uploadPack(url, fetchRequest(wants))

  const withBitmaps = tempDir()
  cpSync(subject.dir, withBitmaps, { recursive: true })
  await git(withBitmaps, ['repack', '-adbq'])
  const plain = await rig.time(() => gitOutputSize(subject.dir, PACK_OBJECTS))
  const bitmaps = await rig.time(() => gitOutputSize(withBitmaps, [...PACK_OBJECTS, '--use-bitmap-index']))
  remove(withBitmaps)

  const built = await rig.time(first, rig.goCold)
  printRow('Full clone, first time, cold', {
    ours: built,
    theirs: plain,
    beside: '`pack-objects`',
    goal: 1,
    slow: await rig.withLatency(first, rig.goCold),
  })
  const warm = await rig.time(first)
  printRow('Full clone, first time, warm', { ours: warm, theirs: bitmaps, beside: 'with bitmaps', goal: 1 })
  await repeated()
  await repeated()
  const cached = await rig.time(repeated, rig.goCold)
  printRow('Full clone, repeated', {
    ours: cached,
    theirs: bitmaps,
    beside: 'with bitmaps',
    goal: 1,
    slow: await rig.withLatency(repeated),
  })
  const key = `${(await worker.api('GET', `/api/repos/${name}/packs`)).packs[0].name}.pack`
  const pipe = await rig.time(() => exchange(`${worker.origin}/bench/pipe?key=${key}`, { method: 'GET' }))
  printRow('Full clone, first time, warm', { ours: warm, theirs: pipe, beside: 'the pack piped from R2', goal: 1.5 })

  const copy = tempDir()
  const { length } = await packsSentTo(copy, ['clone', '-q', '--mirror', worker.url(name), '.'])
  remove(copy)
  printRow('Clone bytes', {
    ours: length,
    theirs: await gitOutputSize(subject.dir, PACK_OBJECTS),
    unit: 'bytes',
    goal: 1.05,
  })
  printRow('Live memory, clone', {
    ours: await rig.memory(first),
    unit: 'bytes',
    goal: (subject.objects < 200_000 ? 80 : 96) * MiB,
  })

  const shallow = fetchRequest([`want ${subject.head}`, 'deepen 1', 'include-tag'])
  const again = () => uploadPack(url, shallow)
  await again()
  await again()
  const theirs = await rig.time(() =>
    gitOutputSize(subject.dir, ['upload-pack', '--stateless-rpc', '.'], shallow, { GIT_PROTOCOL: 'version=2' }),
  )
  printRow('`--depth=1`, repeated', {
    ours: await rig.time(again, rig.goCold),
    theirs,
    beside: '`upload-pack`',
    goal: 0.25,
    slow: await rig.withLatency(again, rig.goCold),
  })

  // The local R2 reads a file that was uploaded in parts several times more slowly than one that was put whole.
  await worker.api('POST', `/bench/rewrite?key=${key}`)
  printRow('Full clone, first time, warm, pack put whole', {
    ours: await rig.time(first),
    theirs: bitmaps,
    beside: 'with bitmaps',
  })
}
