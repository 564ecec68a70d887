import { execFileSync } from 'node:child_process'
import { afterAll, expect, test } from 'vitest'
import { git, runGit } from '../support/git.js'
import { cloneOf, commitFiles, generateHistory, listObjects, listRefs, pushEverything } from '../support/history.js'
import { until } from '../support/until.js'
import { startWorker } from '../support/worker.js'

const NAME = 'owner/repo'
const PATH = `/api/repos/${NAME}`

let onWritten = () => {}
const WRITTEN = async ({ url }) => new Response(await onWritten(url))
const worker = await startWorker({ entry: 'test/faults/kill-entry.js', serviceBindings: { WRITTEN } })
afterAll(() => worker.close())

/** Miniflare does not tell the id of its workerd, which is the one child of this process by that name. */
function workerdId() {
  const ids = `${execFileSync('pgrep', ['-P', `${process.pid}`, '-x', 'workerd'])}`.trim().split('\n')
  expect(ids).toHaveLength(1)
  return Number(ids[0])
}

/** Kills workerd when it has stored `count` files whose keys end so, before it hears of the last. */
function killAfter(count, ending) {
  const id = workerdId()
  let left = count
  return new Promise((resolve) => {
    onWritten = (url) => {
      if (!url.endsWith(ending) || --left !== 0) return
      process.kill(id, 'SIGKILL')
      resolve()
    }
  })
}

async function liveKeys() {
  const { packs } = await worker.api('GET', `${PATH}/packs`)
  return packs.flatMap(({ name }) => ['idx', 'links', 'pack'].map((extension) => `${name}.${extension}`)).sort()
}

async function expectEqualTo(source) {
  const clone = await cloneOf(worker.url(NAME), ['--mirror'])
  await git(clone, ['fsck', '--strict'])
  expect([await listRefs(clone), await listObjects(clone)]).toEqual([await listRefs(source), await listObjects(source)])
}

test('workerd recovers from SIGKILL in a push and in a job of many steps', async () => {
  const source = await generateHistory({ commits: 30 })
  await pushEverything(source, worker.url(NAME))
  const before = await cloneOf(source, ['--mirror'])
  await commitFiles(source, { later: 'later' })

  const [push] = await Promise.all([runGit(source, ['push', worker.url(NAME), 'main']), killAfter(1, '.links')])
  expect(push.code).not.toBe(0)
  await worker.restart()
  expect((await worker.keys()).length).toBeGreaterThan((await liveKeys()).length)
  await expectEqualTo(before)
  await pushEverything(source, worker.url(NAME))

  await Promise.allSettled([killAfter(3, '.state'), worker.api('POST', `${PATH}/gc`, {})])
  const written = []
  onWritten = (url) => void written.push(url.split('.').at(-1))
  await worker.restart()
  const { lastSuccess } = await until(async () => {
    const status = await worker.api('GET', `${PATH}/gc`)
    return status.lastSuccess && status
  })
  expect(lastSuccess.replacedPacks).toBe(2)
  // It went on from its checkpoint.
  expect([written.includes('links'), written.includes('pack')]).toEqual([true, false])
  await until(async () => `${await worker.keys()}` === `${await liveKeys()}`)
  await expectEqualTo(source)
})
