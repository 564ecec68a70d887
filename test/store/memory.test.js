import { memoryStore } from '../../src/store/memory.ts'
import { describeStore } from '../support/pack-store-contract.js'

describeStore('memoryStore', memoryStore)
