import { deflateSync } from 'node:zlib'
import { describe, expect, it } from 'vitest'
import { GiB, MiB } from '../../../src/bytes/arrays.ts'
import { MemoryBudget } from '../../../src/bytes/budget.ts'
import { noise, prose, refusal, stalled } from '../../support/pack-bytes.js'
import { blob, chain, craftPack, delta, entryHead, extended, packHead, varint } from '../../support/pack-craft.js'
import { index } from '../../support/pack-oracle.js'

const base = blob(prose(100))
const entryStart = (type, size) => Buffer.concat([packHead(1), entryHead(type, size), noise(100)])

/** A pack's start with a delta on `base` whose data is `head`, then zeros, and whose end never comes. */
function deltaStart(size, head) {
  const data = deflateSync(Buffer.concat([Buffer.from(head), Buffer.alloc(MiB)]), { level: 0 })
  return Buffer.concat([packHead(1), entryHead('ref', size), Buffer.from(base.id, 'hex'), data.subarray(0, -100)])
}

describe('a limit', () => {
  const objects = chain(base, 3, (before) => extended(before, 'x'))

  it.each([
    ['maxObjects', 4],
    ['maxObjectSize', 103],
    ['maxDeltaDepth', 3],
    ['maxInflatedSize', 406],
  ])('%s admits %i and no more', async (limit, most) => {
    expect((await index(craftPack(objects), { limits: { [limit]: most } })).objectCount).toBe(4)
    const error = await refusal(index(craftPack(objects), { limits: { [limit]: most - 1 } }))
    expect(error).toMatchObject({ code: 'limit-exceeded', data: { limit } })
  })

  it('on size counts what a delta makes, not its own length', async () => {
    const wordy = delta(
      base,
      Array.from({ length: 100 }, (_, n) => [99 - n, 1]),
    )
    const pack = await index(craftPack([base, wordy]), { limits: { maxObjectSize: 100, maxInflatedSize: 200 } })
    expect(pack.inflatedSize).toBe(200)
  })

  it('on depth is 10,000 by default', async () => {
    const deep = chain(base, 10_001, (before, n) => delta(before, [[8, 92], `${n}`.padEnd(8)]))
    expect((await refusal(index(craftPack(deep)))).message).toMatch('10001 deep')
  })

  it.each([Number.NaN, -1, '5'])('of %o is a mistake, not the absence of a limit', async (maxObjectSize) => {
    expect((await refusal(index(craftPack([]), { limits: { maxObjectSize } }))).code).toBe('bad-argument')
  })

  it.each([
    ['maxObjects', packHead(20_000_001)],
    ['memory', packHead(1_000_000)],
    ['maxObjectSize', entryStart('blob', 2 * GiB + 1)],
    ['maxObjectSize', entryStart('blob', 2 ** 32), { maxObjectSize: Number.POSITIVE_INFINITY }],
    ['maxObjectSize', entryStart('ref', 2 ** 50)],
    ['maxObjectSize', deltaStart(GiB, [100, ...varint(3 * GiB)])],
    ['maxInflatedSize', entryStart('blob', GiB), { maxInflatedSize: MiB }],
    ['maxHeldSize', entryStart('commit', 8 * MiB + 1)],
    ['maxHeldSize', entryStart('tree', 8 * MiB + 1)],
  ])(
    '%s is enforced from the header, before the rest has come (%#)',
    { timeout: 5000 },
    async (limit, start, limits) => {
      const source = stalled(start)
      expect(await refusal(index(source.stream, { limits }))).toMatchObject({ code: 'limit-exceeded', data: { limit } })
      expect(source.isCancelled).toBe(true)
    },
  )

  it('on held objects also binds a tree that a delta makes', async () => {
    const tree = { type: 'tree', content: Buffer.alloc(MiB), id: base.id }
    const error = await refusal(index(craftPack([tree, delta(tree, Array(9).fill([0, MiB]))])))
    expect(error.data.limit).toBe('maxHeldSize')
  })
})

describe('a size that is only claimed', () => {
  it.each([
    ['a count', packHead(400_000)],
    ['a blob', craftPack([{ ...base, size: 2 * GiB }])],
    ['a commit', craftPack([{ ...base, type: 'commit', size: 8 * MiB }])],
    ['a delta', craftPack([base, { ...extended(base, 'x'), size: GiB }])],
  ])('for %s is not allocated', async (_, bytes) => {
    const budget = new MemoryBudget(64 * MiB)
    expect((await refusal(index(bytes, { budget }))).code).toBe('bad-pack')
    expect(budget.peak).toBeLessThan(MiB)
  })

  it('for the result of a delta costs one window at most', async () => {
    const budget = new MemoryBudget(64 * MiB)
    const data = Buffer.of(100, ...varint(2 * GiB), 1, 65)
    expect((await refusal(index(craftPack([base, { base, by: 'offset', data }]), { budget }))).message).toMatch(
      'promises',
    )
    expect(budget.peak).toBeLessThan(10 * MiB)
  })

  it('cannot hide a huge delta behind a tiny result', { timeout: 5000 }, async () => {
    expect((await refusal(index(stalled(deltaStart(GiB, [100, 1])).stream))).message).toMatch('too long')
  })
})
