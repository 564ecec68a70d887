// Orders of events, each too particular for chance to find, in which a file or an object could be lost.
import { describe, expect, test } from 'vitest'
import { useVirtualTime } from '../support/fault-clock.js'
import { craftPack } from '../support/pack-craft.js'
import { lineOf, revision } from './revisions.js'
import { Fault, HOUR, MAIN, Site, Unacknowledged, URL_OF_REPOSITORY } from './site.js'

useVirtualTime()

const TOPIC = 'refs/heads/topic'
const MIRROR = { mirror: { url: URL_OF_REPOSITORY, interval: 0 } }
const [first, second] = lineOf(2, 'main')

/** Has `act(call)` make the next call that matches. Returns an object whose `call` is then set. */
function atNext({ platform }, pattern, act) {
  const trap = {}
  const { intercept } = platform
  platform.intercept = (call) => {
    if (trap.call || !pattern.test(call.name)) return intercept(call)
    trap.call = call
    return act(call)
  }
  return trap
}

const fail = () => Promise.reject(new Fault())
const justBefore = (site, pattern, act) => atNext(site, pattern, ({ perform }) => act().then(perform))

async function expectLasting(site, refs) {
  await site.runJobs({ within: 7 * HOUR })
  expect(await site.expectSound()).toEqual(refs)
  await site.collect()
  site.expectNoOrphans()
  expect(await site.expectSound()).toEqual(refs)
}

/** Runs one job, ahead of all others, until `until` holds or its run ends. */
async function runAlone(site, id, until = () => false) {
  const { jobs } = site.ledger
  for (const { runs } = jobs.status(id); !until() && jobs.status(id).runs === runs; await site.step())
    jobs.put({ ...jobs.get(id), dueAt: 0 })
}

/** Runs one job until it has failed at the call that matches, and returns that call. */
async function stopAt(site, id, pattern) {
  const trap = atNext(site, pattern, fail)
  await runAlone(site, id, () => trap.call)
  expect(trap.call).toBeDefined()
  return trap.call
}

describe('an object that is pushed again while a gc drops it, and that a compaction takes for stored already,', () => {
  async function prepare() {
    const site = new Site()
    const old = lineOf(70, 'old').at(-1)
    const revived = revision('revived', old)
    await site.push(MAIN, revived, revived.all)
    await site.push(MAIN, old)
    await site.api('POST', '/gc', { expire: 0 })
    await stopAt(site, 'gc', /replacePacks/)
    await site.push(TOPIC, revived, revived.own)
    for (const tip of lineOf(7, 'new', old)) await site.push(MAIN, tip, tip.own)
    return { site, merge: await stopAt(site, 'compact', /replacePacks/) }
  }

  test('is kept if the gc commits first', async () => {
    const { site } = await prepare()
    await runAlone(site, 'gc')
    expect(site.ledger.jobs.status('gc').lastSuccess.result).toMatchObject({ droppedObjects: 3 })
    await expectLasting(site, site.refs)
  })

  test("is kept if the compaction commits between the gc's check and its commit", async () => {
    const { site, merge } = await prepare()
    justBefore(site, /replacePacks/, async () => merge.perform())
    await runAlone(site, 'gc')
    await expectLasting(site, site.refs)
  })
})

describe('an import', () => {
  async function prepare(options) {
    const site = new Site(options)
    await site.push(MAIN, first, first.own)
    const path = await site.import(craftPack(second.own), { [TOPIC]: second.id })
    return { site, path, id: path.replace('/imports/', 'import ') }
  }
  const BOTH = { [MAIN]: first.id, [TOPIC]: second.id }

  test('that is deleted as it commits keeps its pack', async () => {
    const { site, path } = await prepare()
    justBefore(site, /object commit/, () => site.api('DELETE', path))
    await expectLasting(site, BOTH)
  })

  test('whose commit lands after its files were removed moves no ref', async () => {
    const { site, path, id } = await prepare()
    const commit = await stopAt(site, id, /object commit/)
    await site.api('DELETE', path)
    await site.runJobs({ within: 7 * HOUR })
    expect(commit.perform()).toMatchObject({ error: { code: 'conflict' } })
    await expectLasting(site, { [MAIN]: first.id })
  })

  test.each([0, 3600])('that is run again after a gc dropped its pack brings it back (grace %i)', async (files) => {
    const { site, id } = await prepare({ retention: { objects: 0, files } })
    await stopAt(site, id, /jobs.succeed/)
    await site.push(TOPIC, null)
    await site.api('POST', '/gc', {})
    await runAlone(site, 'gc')
    expect([site.packs.length, site.refs]).toEqual([1, { [MAIN]: first.id }])
    await expectLasting(site, BOTH)
  })

  test('gives up when a live pack that it needs is lost', async () => {
    const site = new Site()
    await site.push(MAIN, first, first.own)
    site.platform.files.clear()
    const path = await site.import(craftPack(second.thin), { [MAIN]: second.id })
    await site.runJobs({ within: 13 * HOUR })
    expect((await site.api('GET', path)).status).toMatchObject({ running: false, nextRun: null, lastSuccess: null })
  })
})

describe('a sync', () => {
  async function prepare() {
    const upstream = new Site()
    await upstream.push(MAIN, first, first.own)
    await upstream.api('PUT', '', { public: true })
    const site = new Site({ fetch: (request) => upstream.platform.fetch(request) })
    await site.api('PUT', '', MIRROR)
    return { site, upstream }
  }

  test('that is turned off as it commits keeps its pack', async () => {
    const { site } = await prepare()
    justBefore(site, /object commit/, () => site.api('PUT', '', { mirror: null }))
    await site.runJobs()
    await site.push(TOPIC, second, second.all)
    await expectLasting(site, site.refs)
  })

  test('that is turned off as it begins prunes nothing that is pushed afterwards', async () => {
    const { site, upstream } = await prepare()
    await site.runJobs()
    await site.api('POST', '/sync')
    justBefore(upstream, /listRefs/, async () => {
      await site.api('PUT', '', { mirror: null })
      await site.push(TOPIC, second, second.own)
    })
    await expectLasting(site, { [MAIN]: first.id, [TOPIC]: second.id })
  })

  test('that has stored its first pack but no ref does not empty a push mirror', async () => {
    const { site, upstream } = await prepare()
    const isPackLive = () => site.packs.length > 0
    const { intercept } = site.platform
    site.platform.intercept = (call) => (isPackLive() && /commit/.test(call.name) ? fail() : call.perform())
    await runAlone(site, 'sync')
    site.platform.intercept = intercept
    expect([isPackLive(), site.refs]).toEqual([true, {}])
    const requests = upstream.platform.operations.length
    await site.api('PUT', '', { pushMirrors: [{ url: URL_OF_REPOSITORY }] })
    await runAlone(site, `push-mirror ${encodeURIComponent(URL_OF_REPOSITORY)}`)
    expect(upstream.platform.operations).toHaveLength(requests)
  })

  test('that fails to read its new pack leaves no deletion on its way', async () => {
    const { site } = await prepare()
    const read = atNext(site, /get .*\.links/, fail)
    const deletion = atNext(site, /r2 delete/, fail)
    await site.runJobs()
    expect(read.call).toBeDefined()
    deletion.call?.perform()
    await expectLasting(site, { [MAIN]: first.id })
  })
})

test('a refused push stays refused when a copy of its commit lands later', async () => {
  const site = new Site()
  const other = revision('other', first)
  await site.push(MAIN, first, first.own)
  const commit = atNext(site, /object commit/, async () => {
    await site.push(MAIN, other, other.own)
    throw Object.assign(new Fault(), { retryable: true })
  })
  await expect(site.push(MAIN, second, second.own)).rejects.toThrow(Unacknowledged)
  await site.push(MAIN, first)
  commit.call.perform()
  await expectLasting(site, { [MAIN]: first.id })
})

test('a checkpoint that lands after its files were removed is not taken up', async () => {
  const site = new Site({ retention: { files: 0 } })
  const line = lineOf(9, 'main')
  for (const tip of line) await site.push(MAIN, tip, tip.own)
  let save
  atNext(site, /put .*\.links/, ({ perform }) => {
    save = atNext(site, /jobs.(save|advance)/, fail)
    return perform()
  })
  await site.step()
  site.ledger.jobs.forget('compact')
  await site.runJobs()
  site.expectNoOrphans()
  site.ledger.jobs.schedule({ kind: 'compact' })
  save.call.perform()
  await expectLasting(site, { [MAIN]: line[8].id })
})
