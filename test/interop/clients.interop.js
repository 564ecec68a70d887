import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { git, gitLines, tempDir } from '../support/git.js'
import { cloneOf, commitFiles, generateHistory, listObjects, pushEverything } from '../support/history.js'
import { noise } from '../support/pack-bytes.js'
import { remoteRefs } from '../support/wire.js'
import { startWorker } from '../support/worker.js'
import { PEERS } from './peers.js'

const [worker, history] = await Promise.all([startWorker(), generateHistory()])
afterAll(() => worker.close())

const { token } = await worker.api('POST', '/api/tokens', { scope: 'peers', access: 'write' })
const MAIN = 'refs/heads/main:refs/heads/main'
let count = 0

/** A private repository with the history, and an empty folder for the peer. */
async function freshPlace() {
  const name = `peers/r${count++}`
  await pushEverything(history, worker.url(name))
  return { name, url: worker.url(name, null), token, dir: tempDir() }
}

describe.each(Object.entries(PEERS))('%s', (peerName, peer) => {
  beforeAll(() =>
    peer.probe().catch((cause) => {
      throw new Error(`${peerName} does not run here; install it with test/interop/install.sh`, { cause })
    }),
  )

  test('clones, and then fetches past commits of its own', async () => {
    const place = await freshPlace()
    const { name, dir } = place
    await peer.clone(place)
    expect(await listObjects(dir)).toEqual(await listObjects(history))
    expect(await git(dir, ['show-ref', '--tags'])).toBe(await git(history, ['show-ref', '--tags']))
    expect(await git(dir, ['symbolic-ref', 'HEAD'])).toBe('refs/heads/main')

    for (let n = 0; n < 40; n++) await git(dir, ['commit', '-q', '--allow-empty', '-m', `Local ${n}`])
    const other = await cloneOf(worker.url(name))
    const id = await commitFiles(other, { 'file-0.md': `${await git(other, ['show', ':file-0.md'])}\nmore` })
    await git(other, ['push', '-q'])
    await peer.fetch(place)
    expect(await git(dir, ['rev-parse', 'origin/main'])).toBe(id)
    await git(dir, ['fsck', '--full'])
  })

  test('pushes a large commit, creates and deletes a branch, and shows a refusal', async () => {
    const place = { ...(await freshPlace()), dir: await cloneOf(history) }
    const { name, dir } = place
    const id = await commitFiles(dir, { large: noise(3 * 2 ** 20) })
    for (const refspec of [MAIN, 'refs/heads/main:refs/heads/new', ':refs/heads/side'])
      await peer.push({ ...place, refspec })
    const branches = [`${id}\trefs/heads/main`, `${id}\trefs/heads/new`]
    expect(await gitLines(dir, ['ls-remote', '--heads', worker.url(name)])).toEqual(branches)
    await git(await cloneOf(worker.url(name)), ['fsck', '--full'])

    await worker.api('PUT', `/api/repos/${name}`, { protectedBranches: ['main'] })
    await git(dir, ['reset', '-q', '--hard', 'HEAD~2'])
    const told = await peer.push({ ...place, refspec: `+${MAIN}` }).catch(({ message, stdout }) => message + stdout)
    expect(told).toContain('a protected branch takes no forced push')
    expect((await remoteRefs(worker.url(name))).HEAD).toBe(id)
  })

  test('creates a repository with its first push', async () => {
    const name = `peers/r${count++}`
    const dir = await cloneOf(`file://${history}`, ['--single-branch', '--no-tags'])
    await peer.push({ url: worker.url(name, null), token, dir, refspec: MAIN })
    const sent = await gitLines(dir, ['rev-list', '--objects', '--no-object-names', 'main'])
    expect(await listObjects(await cloneOf(worker.url(name)))).toEqual(sent.sort())
  })

  if (peer.shallowClone) {
    test('clones one commit deep', async () => {
      const place = await freshPlace()
      await peer.shallowClone(place)
      expect(await gitLines(place.dir, ['rev-list', 'HEAD'])).toEqual(await gitLines(history, ['rev-parse', 'main']))
    })
  }
})
