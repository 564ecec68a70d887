// The pack targets are run from test/pack, where they are also tried without node:zlib.
import { OBJECT_TARGETS } from './object-targets.js'
import { REQUEST_TARGETS } from './request-targets.js'
import { testTargets } from './test-targets.js'
import { WIRE_TARGETS } from './wire-targets.js'

testTargets({ ...OBJECT_TARGETS, ...WIRE_TARGETS, ...REQUEST_TARGETS })
