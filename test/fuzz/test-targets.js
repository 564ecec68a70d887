import { expect, test } from 'vitest'
import { DEFAULT_RUNS, DEFAULT_SEED, fuzz } from './fuzz.js'

const runs = Number(process.env.FUZZ_RUNS ?? DEFAULT_RUNS)
const seed = process.env.SEED ?? DEFAULT_SEED

/** A test for each target. One that accepts all or nothing would prove little, unless that is what it is there to show. */
export function testTargets(targets) {
  for (const [name, target] of Object.entries(targets)) {
    test(`${name}: damage ends in a typed error or a right answer`, { timeout: 180_000 + 100 * runs }, async () => {
      const counts = await fuzz(name, target, { runs, seed })
      expect(Object.keys(counts).filter((outcome) => counts[outcome] > 0)).toEqual(
        expect.arrayContaining(target.outcomes ?? ['accepted', 'refused']),
      )
    })
  }
}
