import { describe, expect, it } from 'vitest'
import { KiB, MiB } from '../../../src/bytes/arrays.ts'
import { GUESS_SIZE } from '../../../src/pack/indexer/round.ts'
import { noise, refusal, shuffled } from '../../support/pack-bytes.js'
import { blob, chain, craftPack, delta } from '../../support/pack-craft.js'
import { index, indexLikeGit } from '../../support/pack-oracle.js'

/** Chains of ref deltas that do not compress and add up to `total` bytes. */
function chains(count, depth, total) {
  const size = Math.ceil(total / count / depth)
  const next = (family) => (base, n) => delta(base, [[0, 4], noise(size, `${family} ${n}`)], 'ref')
  return Array.from({ length: count }, (_, family) => chain(blob(`family ${family}`), depth, next(family))).flat()
}

describe('more ref deltas than are held at once', () => {
  const bushy = chains(20, 30, 2.5 * GUESS_SIZE)
  const deep = chains(1, 2000, 2.5 * GUESS_SIZE)

  it.each([
    ['many chains, shuffled', shuffled(bushy, 1), 200],
    ['many chains, reversed', bushy.toReversed(), 40],
    ['one chain, in order', deep, 40],
    ['one chain, reversed', deep.toReversed(), 40],
    ['deltas too long to hold on a guess, reversed', chains(1, 4, 13 * MiB).toReversed(), 40],
  ])('resolve as %s', async (_, entries, maxCalls) => {
    const { store } = await indexLikeGit(craftPack(entries, { level: 0 }))
    const reads = store.calls.filter((call) => call.startsWith('get '))
    expect(reads.length).toBeGreaterThan(2)
    expect(reads.length).toBeLessThanOrEqual(maxCalls)
  })

  it('are refused as one deep chain in random order, which would take a pass for every few links', async () => {
    const entries = shuffled(chains(1, 3000, 3000 * 3 * KiB), 1)
    expect((await refusal(index(craftPack(entries, { level: 0 })))).data.limit).toBe('deltaOrder')
  })
})
