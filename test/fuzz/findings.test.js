// Inputs that the fuzzer found.
import { expect, test } from 'vitest'
import { MAIN, Site } from '../faults/site.js'
import { useVirtualTime } from '../support/fault-clock.js'
import { packHead, signed } from '../support/pack-craft.js'

useVirtualTime()

test.fails("a pack of an unknown version is the client's fault, and is not logged as the server's", async () => {
  const site = new Site()
  await expect(site.push(MAIN, { id: '1'.repeat(40) }, signed(packHead(0, 9)))).rejects.toThrow('pack version 9')
  expect(site.platform.errors).toEqual([])
})
