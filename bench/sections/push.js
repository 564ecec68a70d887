import { pushEverything } from '../../test/support/history.js'
import { MiB, printRow } from '../report.js'

/** The whole `git push` of every branch and tag into an empty repository, the client's work included. */
export async function push(rig) {
  const { subject, worker, reference } = rig
  const pushTo = (url) => pushEverything(subject.dir, url)
  const run = () => pushTo(worker.url(rig.newName()))
  const theirs = await rig.time(pushTo, () => reference.create(rig.newName()))
  const goal = subject.objects < 100_000 ? 1.75 : 1.25
  printRow('Whole push', {
    ours: await rig.time(run),
    theirs,
    beside: '`http-backend`',
    goal,
    slow: await rig.withLatency(run),
  })
  printRow('Live memory, push', {
    ours: await rig.memory(run),
    unit: 'bytes',
    goal: (subject.objects < 200_000 ? 80 : 96) * MiB,
  })
}
