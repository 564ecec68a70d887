// The simulated platform has the rules that the other tests rely on.
import { expect, test } from 'vitest'
import { sleep, useVirtualTime } from '../support/fault-clock.js'
import { Killed } from '../support/fault-platform.js'
import { lineOf } from './revisions.js'
import { Fault, HOUR, MAIN, Site, Unacknowledged } from './site.js'

useVirtualTime()

const [first, second] = lineOf(2, 'main')
const callsTo = ({ platform }, pattern) => platform.calls.filter((name) => pattern.test(name))

test("a write whose answer is lost is sent again until R2's second has passed", async () => {
  const site = new Site()
  const refusals = []
  site.platform.intercept = ({ name, perform }) => {
    if (!name.endsWith('.idx')) return perform()
    try {
      perform()
    } catch (error) {
      refusals.push(error.message.slice(-7))
      throw error
    }
    if (refusals.length === 0) throw new Fault('internal error (10001)')
  }
  await site.push(MAIN, first, first.own)
  expect([callsTo(site, /put .*idx/).length, refusals]).toEqual([4, ['(10058)', '(10058)']])
})

test('each invocation has its own limit on calls', async () => {
  const site = new Site()
  await site.push(MAIN, first, first.own)
  const probe = site.copy()
  await probe.push(MAIN, second, second.own)
  const [enough, short] = [site.copy(), site.copy()]
  enough.platform.callLimit = probe.platform.calls.length
  short.platform.callLimit = probe.platform.calls.length - 1
  await enough.push(MAIN, second, second.own)
  await enough.push(MAIN, first)
  await expect(short.push(MAIN, second, second.own)).rejects.toThrow(Unacknowledged)
})

test('a killed isolate makes no more calls, not even to clean up', async () => {
  const site = new Site()
  site.platform.intercept = ({ name, perform }) => (name.endsWith('.links') ? site.platform.restart() : perform())
  await expect(site.push(MAIN, first, first.own)).rejects.toThrow(Killed)
  await sleep(HOUR)
  expect([site.platform.calls.at(-1).split('.').at(-1), site.platform.files.size]).toEqual(['links', 2])
  expect(() => site.expectNoOrphans()).toThrow()
})

test('a pack that is damaged where it is stored is not taken for sound', async () => {
  const site = new Site()
  await site.push(MAIN, first, first.own)
  await site.expectSound()
  const key = site.liveKeys.at(-1)
  site.platform.files.set(key, { bytes: Buffer.from(site.platform.files.get(key).bytes).fill(0, 40, 44) })
  await expect(site.expectSound()).rejects.toThrow()
})
