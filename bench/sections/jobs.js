import { createReadStream, statSync } from 'node:fs'
import { join } from 'node:path'
import { git, tempDir } from '../../test/support/git.js'
import { MiB, printRow } from '../report.js'
import { remove, seconds } from '../rig.js'

const PART_SIZE = 50 * MiB

/** The longest step of a job, which is what must fit in a request's CPU time. */
function printSteps(title, kind, { operations }) {
  const steps = operations.filter(({ operation }) => operation === `job ${kind}`)
  printRow(`${title}: longest of ${steps.length} steps`, {
    ours: Math.max(...steps.map(({ milliseconds }) => milliseconds)) / 1000,
  })
}

/** Importing the repository as a bundle in parts, and then collecting its garbage. */
export async function jobs(rig) {
  const { subject, worker } = rig
  const bundle = join(tempDir(), 'subject.bundle')
  await git(subject.dir, ['bundle', 'create', '-q', bundle, '--all'])
  let name
  const importBundle = async () => {
    name = rig.newName()
    const path = `/api/repos/${name}/imports/${(await worker.api('POST', `/api/repos/${name}/imports`)).id}`
    for (let start = 0; start < statSync(bundle).size; start += PART_SIZE) {
      const body = createReadStream(bundle, { start, end: start + PART_SIZE - 1, highWaterMark: MiB })
      await (await worker.request('PUT', `${path}/parts/${1 + start / PART_SIZE}`, { body })).json()
    }
    const { lastSuccess } = await worker.api('POST', `${path}/complete?wait=true`)
    if (!lastSuccess.ok) throw new Error(JSON.stringify(lastSuccess))
  }
  // With a second pack there is something to rewrite.
  const addPack = async () => {
    const commit = await git(subject.dir, ['commit-tree', '-p', 'HEAD', '-m', name, 'HEAD^{tree}'])
    await git(subject.dir, ['push', '-q', worker.url(name), `${commit}:refs/heads/one-more`])
  }
  const gc = () => worker.api('POST', `/api/repos/${name}/gc?wait=true`)

  for (const [title, kind, action, before] of [
    ['Import', 'import', importBundle],
    ['gc', 'gc', gc, addPack],
  ]) {
    await before?.()
    let ours
    const counts = await rig.count(async () => {
      ours = await seconds(action)
    })
    printRow(title, { ours })
    printSteps(title, kind, counts)
  }
  const ours = await rig.memory(() => importBundle().then(addPack).then(gc))
  printRow('Live memory, import and gc', { ours, unit: 'bytes', goal: 96 * MiB })
  remove(bundle)
}
