import { expect } from 'vitest'
import { sleep, useVirtualTime } from '../support/fault-clock.js'
import { noise } from '../support/pack-bytes.js'
import { blob, commit, craftPack, tree } from '../support/pack-craft.js'
import { testEveryCall } from './every-call.js'
import { lineOf } from './revisions.js'
import { fsck, HOUR, MAIN, Site } from './site.js'

useVirtualTime()

const [first, second] = lineOf(2, 'main')

async function siteWithCommit() {
  const site = new Site()
  await site.push(MAIN, first, first.own)
  return site
}

const pushOf = (tip, pack) => ({ request: (site) => site.push(MAIN, tip, pack), refs: { [MAIN]: tip.id } })

testEveryCall('a push that creates its repository', () => ({
  site: new Site(),
  ...pushOf(first, first.own),
  calls: /configure/,
}))

testEveryCall('a small push', async () => ({
  site: await siteWithCommit(),
  ...pushOf(second, second.own),
  calls: /put .*\.pack/,
}))

testEveryCall('a thin push', async () => ({
  site: await siteWithCommit(),
  ...pushOf(second, second.thin),
  calls: /get .*\.pack/,
}))

testEveryCall('a push of more than one part', async () => {
  const file = blob(noise(5 * 2 ** 20 + 1000))
  const root = tree([['100644', 'noise', file]])
  const tip = commit(root, [first])
  return {
    site: await siteWithCommit(),
    ...pushOf(tip, craftPack([tip, root, file], { level: 0 })),
    calls: /part .*part .*complete/s,
  }
})

testEveryCall('the storing of an answer', async () => {
  const site = await siteWithCommit()
  const clone = async (from) => fsck(await from.clone({ isCacheable: true }))
  await clone(site)
  return {
    site,
    request: clone,
    refs: site.refs,
    calls: /put .*answer.*addAnswer/s,
    async expectDone(after) {
      await sleep(HOUR)
      for (let n = 0; n < 3; n++) await clone(after)
      expect(after.platform.operations.at(-1).cached).toBe(true)
    },
  }
})
