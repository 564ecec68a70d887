import { randomBytes } from 'node:crypto'
import { closeSync, openSync, writeSync } from 'node:fs'
import { join } from 'node:path'
import { git, initRepository } from '../../test/support/git.js'
import { cloneOf, pushEverything } from '../../test/support/history.js'
import { MiB, printRow } from '../report.js'
import { remove, uploadPack } from '../rig.js'
import { unseen } from './clone.js'

/** Twenty clones, none of which the cache can answer, and four whole pushes, all at once. */
export async function crowd(rig) {
  const { subject, worker } = rig
  const url = `${worker.origin}/${await rig.seeded()}.git`
  const wants = subject.tips.map((id) => `want ${id}`)
  let refused = 0
  const tolerate503 = (error) => {
    if (!/503|short of memory/.test(error.message)) throw error
    refused++
  }
  const clones = () => Array.from({ length: 20 }, () => uploadPack(url, unseen(wants, subject)))
  const pushes = () => Array.from({ length: 4 }, () => pushEverything(subject.dir, worker.url(rig.newName())))
  const ours = await rig.memory(() => Promise.all([...pushes(), ...clones()].map((work) => work.catch(tolerate503))))
  printRow(`Live memory, 20 clones and 4 pushes at once (${refused} told to retry)`, {
    ours,
    unit: 'bytes',
    goal: 96 * MiB,
  })
}

/** A blob of 1 GiB, half noise and half zeros, pushed and cloned. */
export async function blob(rig) {
  const dir = await initRepository()
  const file = openSync(join(dir, 'large'), 'w')
  for (let n = 0; n < 1024; n++) writeSync(file, n % 2 ? Buffer.alloc(MiB) : randomBytes(MiB))
  closeSync(file)
  await git(dir, ['add', 'large'], { config: { 'core.compression': 1 } })
  await git(dir, ['commit', '-qm', 'Add a large file'])
  const url = rig.worker.url(rig.newName())
  const ours = await rig.memory(async () => {
    await pushEverything(dir, url)
    remove(await cloneOf(url, ['--bare']))
  })
  remove(dir)
  printRow('Live memory, a 1 GiB blob in and out', { ours, unit: 'bytes', goal: 96 * MiB })
}
