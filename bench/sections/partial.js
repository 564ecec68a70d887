import { git, tempDir } from '../../test/support/git.js'
import { packsSentTo } from '../../test/support/history.js'
import { printRow } from '../report.js'
import { fetchRequest, gitOutputSize, remove, uploadPack } from '../rig.js'
import { unseen } from './clone.js'

/** The bytes that real git is sent by each server, and the server's time for the same request when it is new. */
export async function partial(rig) {
  const { subject, worker, reference } = rig
  const name = await rig.seeded()
  const want = `want ${subject.head}`
  // The newest first-parent ancestor that lacks at least 100 commits.
  let old
  for (let back = 1; !old || Number(await git(subject.dir, ['rev-list', '--count', `${old}..HEAD`])) < 100; back++) {
    old = await git(subject.dir, ['rev-parse', `HEAD~${back}`])
  }
  const cloneWith = (flag) => (dir, url) => packsSentTo(dir, ['clone', '-q', '--bare', flag, url, '.'])
  const catchUp = async (dir, url) => {
    await git(dir, ['init', '-q', '--bare'])
    await git(dir, ['fetch', '-q', '--no-tags', subject.dir, `${old}:refs/heads/old`])
    return packsSentTo(dir, ['fetch', '-q', '--no-tags', url, `${subject.branch}:refs/heads/new`])
  }
  const cases = [
    ['`--depth=1`', cloneWith('--depth=1'), [want, 'deepen 1', 'include-tag']],
    ['`--depth=50`', cloneWith('--depth=50'), [want, 'deepen 50', 'include-tag']],
    ['`--single-branch`', cloneWith('--single-branch'), [want, 'include-tag']],
    [
      '`--filter=blob:none`',
      cloneWith('--filter=blob:none'),
      [...subject.tips.map((id) => `want ${id}`), 'filter blob:none'],
    ],
    ['100-commit fetch', catchUp, [want, `have ${old}`]],
  ]
  for (const [title, client, lines] of cases) {
    const sizes = []
    for (const server of [worker, reference]) {
      const dir = tempDir()
      sizes.push((await client(dir, server.url(name))).length)
      remove(dir)
    }
    printRow(`${title}, bytes`, { ours: sizes[0], theirs: sizes[1], unit: 'bytes', goal: 1.15 })
    const run = () => uploadPack(`${worker.origin}/${name}.git`, unseen(lines, subject))
    const theirs = await rig.time(() =>
      gitOutputSize(reference.dir(name), ['upload-pack', '--stateless-rpc', '.'], fetchRequest(lines), {
        GIT_PROTOCOL: 'version=2',
      }),
    )
    printRow(`${title}, first time`, {
      ours: await rig.time(run),
      theirs,
      beside: '`upload-pack`',
      slow: await rig.withLatency(run, rig.goCold),
    })
  }
}
