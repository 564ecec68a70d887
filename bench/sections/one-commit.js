import { git, gitLines } from '../../test/support/git.js'
import { rawPush, thinPack } from '../pushes.js'
import { printRow } from '../report.js'
import { fetchRequest, gitOutputSize, uploadPack } from '../rig.js'
import { unseen } from './clone.js'

/** A new commit that adds a line to the file that was changed last. */
async function nextCommit({ dir }, parent) {
  const index = { env: { GIT_INDEX_FILE: 'bench-index' } }
  const [path] = await gitLines(dir, [
    'log',
    '-1',
    '--no-merges',
    '--diff-filter=M',
    '--format=',
    '--name-only',
    parent,
  ])
  const content = `${await git(dir, ['cat-file', 'blob', `${parent}:${path}`])}\none more line\n`
  const blob = await git(dir, ['hash-object', '-w', '--stdin'], { input: content })
  await git(dir, ['read-tree', parent], index)
  await git(dir, ['update-index', '--cacheinfo', `100644,${blob},${path}`], index)
  return git(dir, ['commit-tree', '-p', parent, '-m', 'Add a line', await git(dir, ['write-tree'], index)])
}

/** The server's side of pushing and fetching one commit, in an isolate that has nothing cached. */
export async function oneCommit(rig) {
  const { subject, worker } = rig
  const name = await rig.seed()
  const tips = [subject.head]
  const prepare = async () => {
    tips.push(await nextCommit(subject, tips.at(-1)))
    await rig.goCold()
    return thinPack(subject.dir, tips.at(-1), tips.at(-2))
  }
  const push = (pack) =>
    rawPush(worker.origin, name, [[tips.at(-2), tips.at(-1), `refs/heads/${subject.branch}`]], pack)
  const pushed = await rig.withLatency(push, prepare)
  const lines = () => [`want ${tips.at(-1)}`, `have ${tips.at(-2)}`]
  const fetch = () => uploadPack(`${worker.origin}/${name}.git`, unseen(lines(), subject))
  const fetched = await rig.withLatency(fetch, rig.goCold)
  const request = fetchRequest(lines())
  const theirs = await rig.time(() =>
    gitOutputSize(subject.dir, ['upload-pack', '--stateless-rpc', '.'], request, { GIT_PROTOCOL: 'version=2' }),
  )

  printRow('One-commit fetch, cold', {
    ours: await rig.time(fetch, rig.goCold),
    theirs,
    beside: '`upload-pack`',
    slow: fetched,
  })
  printRow('One-commit fetch, warm', {
    ours: await rig.time(fetch),
    theirs,
    beside: '`upload-pack`',
    slow: await rig.withLatency(fetch),
  })
  printRow('One-commit fetch, cold: reads', { ours: fetched.reads, unit: 'count', goal: 12 })
  printRow('One-commit push, cold', { ours: await rig.time(push, prepare), slow: pushed })
  printRow('One-commit push, cold: reads', { ours: pushed.reads, unit: 'count', goal: 16 })
  printRow('One-commit push, cold: writes', { ours: pushed.writes + pushed.deletes, unit: 'count', goal: 4 })
}
