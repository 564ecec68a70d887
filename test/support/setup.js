import * as fc from 'fast-check'
import { afterAll } from 'vitest'
import { removeTempDirs } from './git.js'

// Properties are seeded, so a failure repeats. `SEED=123 npm test` explores other cases.
fc.configureGlobal({ seed: Number(process.env.SEED ?? 20261220) })

afterAll(removeTempDirs)
