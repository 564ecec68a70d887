// Runs a target. A target has `input(roll)`, which makes damaged bytes, and `check(bytes, roll)`, which gives them to
// a parser, throws if its answer is wrong, and says whether they were accepted. One that asks git has a `cost`, by
// which the number of its runs is divided.
import { getHeapStatistics } from 'node:v8'
import { dice } from '../support/pack-bytes.js'

export const DEFAULT_RUNS = 1500
export const DEFAULT_SEED = 20261220
/** The inputs are small, so more than this was allocated on a header's word. */
const MAX_ALLOCATED = 64 * 2 ** 20

const allocated = () => getHeapStatistics().external_memory

/** Returns how many inputs were accepted and refused. A failure says how to repeat it. */
export async function fuzz(name, { input, check, cost = 1 }, { runs, seed }) {
  const counts = { accepted: 0, refused: 0 }
  for (let run = 0; run < runs / cost; run++) {
    const roll = dice(`${seed} ${name} ${run}`)
    const bytes = await input(roll)
    try {
      const before = allocated()
      counts[(await check(bytes, roll)) ? 'accepted' : 'refused']++
      if (allocated() - before > MAX_ALLOCATED) throw new Error(`${allocated() - before} bytes were allocated`)
    } catch (cause) {
      const repeat = `npm run fuzz -- --seed ${seed} --runs ${(run + 1) * cost} --target '${name}'`
      throw new Error(`${name} failed with seed ${seed}: ${repeat}\ninput: ${bytes.toString('hex')}`, { cause })
    }
  }
  return counts
}
