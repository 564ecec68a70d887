import { PACK_TARGETS } from '../fuzz/pack-targets.js'
import { testTargets } from '../fuzz/test-targets.js'

testTargets(PACK_TARGETS)
