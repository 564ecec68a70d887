import { git, tempDir } from '../../test/support/git.js'
import { MiB, printRow } from '../report.js'
import { remove } from '../rig.js'

/** Mirrors and the proxy, with `git http-backend` on loopback as the upstream. */
export async function mirror(rig) {
  const { subject, worker, reference } = rig
  const upstream = await rig.seeded()
  const cloneFrom = async (url) => {
    const dir = tempDir()
    await git(dir, ['clone', '-q', '--mirror', url, '.'])
    return dir
  }
  let name
  const sync = () => worker.api('POST', `/api/repos/${name}/sync?wait=true`)
  const firstSync = async () => {
    name = rig.newName()
    await worker.api('PUT', `/api/repos/${name}`, { mirror: { url: reference.url(upstream), interval: 0 } })
    await sync()
  }
  const copies = []
  const theirs = await rig.time(async () => copies.push(await cloneFrom(reference.url(upstream))))
  printRow('First sync', {
    ours: await rig.time(firstSync),
    theirs,
    beside: '`clone --mirror`',
    goal: 1.5,
    slow: await rig.withLatency(firstSync),
  })
  printRow('Live memory, first sync', {
    ours: await rig.memory(firstSync),
    unit: 'bytes',
    goal: (subject.objects < 200_000 ? 80 : 96) * MiB,
  })
  printRow('Store calls, sync with no change', { ours: (await rig.count(sync)).calls, unit: 'count', goal: 0 })

  const costOf = async (action) => {
    const before = reference.requests.length
    await action()
    return reference.requests.slice(before).reduce((sum, { bytes }) => sum + bytes, 0)
  }
  const throughProxy = async () => copies.push(await cloneFrom(worker.url(`proxy/local/${upstream}`)))
  await throughProxy()
  const refList = await costOf(() => git('.', ['ls-remote', reference.url(upstream)]))
  printRow('Upstream bytes, warm proxy clone', {
    ours: await costOf(throughProxy),
    theirs: refList,
    beside: '`ls-remote`',
    unit: 'bytes',
    goal: 1,
  })
  copies.forEach(remove)
}
