import { join } from 'node:path'
import { git, tempDir } from '../../test/support/git.js'
import { printRow } from '../report.js'
import { exchange } from '../rig.js'

/** From the first byte streamed in to the pack and its indexes stored, with the object and connectivity checks on. */
export async function index(rig) {
  const { subject, worker } = rig
  const run = () => exchange(`${worker.origin}/bench/index`, { file: subject.pack })
  const theirs = await rig.time(() =>
    git(subject.dir, ['index-pack', '--threads=1', '-o', join(tempDir(), 'x.idx'), subject.pack]),
  )
  rig.indexTime = await rig.time(run)
  printRow('Index', {
    ours: rig.indexTime,
    theirs,
    beside: '`index-pack --threads=1`',
    goal: subject.objects < 100_000 ? undefined : 1,
    slow: await rig.withLatency(run),
  })
}
