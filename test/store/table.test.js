import * as fc from 'fast-check'
import { afterAll, describe, expect, test } from 'vitest'
import { MemoryTable } from '../../src/store/memory-table.ts'
import { checkTableVersion, clearPrefix, markTableVersion, sortable } from '../../src/store/table.ts'
import { refusal } from '../support/pack-bytes.js'
import { startWorker } from '../support/worker.js'
import { play } from '../worker/table-steps.js'

const worker = await startWorker({ entry: 'test/worker/table-entry.js' })
afterAll(() => worker.close())

/** The contract, as plainly as it can be said. */
function model() {
  let rows = new Map()
  return {
    get: (key) => rows.get(key),
    put: (key, value) => void rows.set(key, value),
    delete: (key) => void rows.delete(key),
    list: ({ prefix, after = '', limit }) =>
      [...rows]
        .filter(([key]) => key.startsWith(prefix) && key > after)
        .sort(([a], [b]) => (a < b ? -1 : 1))
        .slice(0, limit),
    transaction(change) {
      const before = new Map(rows)
      try {
        change()
      } catch (error) {
        rows = before
        throw error
      }
    },
  }
}

const key = fc.string({ unit: fc.constantFrom('a', 'b', '/', '\x80', '\xff'), minLength: 1, maxLength: 2 })
const query = fc.record(
  { prefix: key, after: key, limit: fc.integer({ min: 1, max: 3 }) },
  { requiredKeys: ['prefix'] },
)
const { steps } = fc.letrec((tie) => ({
  steps: fc.array(
    fc.oneof(
      { maxDepth: 3, depthIdentifier: 'step' },
      { weight: 4, arbitrary: fc.tuple(fc.constant('put'), key, fc.constantFrom(0, 'é\udcff', { list: [1, null] })) },
      fc.tuple(fc.constantFrom('get', 'delete'), key),
      { weight: 2, arbitrary: fc.tuple(fc.constant('list'), query) },
      fc.tuple(fc.constant('transaction'), tie('steps'), fc.boolean()),
    ),
    { maxLength: 20, size: 'max' },
  ),
}))

describe.each([
  ['memory', (script) => play(new MemoryTable(), script)],
  ['Durable Object', (script) => worker.api('POST', '/', script)],
])('the %s table', (_, run) => {
  test('orders, pages and rolls back nested transactions as the model does', async () => {
    await fc.assert(
      fc.asyncProperty(steps, async (random) => {
        const script = [...random, ['list', { prefix: '' }]]
        expect(await run(script)).toEqual(play(model(), script))
      }),
      { numRuns: 40 },
    )
  })
})

test('a memory table shares no value with its caller', () => {
  const table = new MemoryTable()
  const value = { list: [1] }
  table.put('a', value)
  value.list.push(2)
  table.get('a').list.push(3)
  expect(table.get('a')).toEqual({ list: [1] })
})

test('clearPrefix deletes more than one page, and nothing else', () => {
  const table = new MemoryTable()
  for (let n = 0; n < 2500; n++) table.put(`a/${n}`, n)
  table.put('a0', 1)
  clearPrefix(table, 'a/')
  expect(table.list({ prefix: '' })).toEqual([['a0', 1]])
})

test('sortable numbers sort as numbers', () => {
  const keys = [0, 9, 10, 1e12, Number.MAX_SAFE_INTEGER].map(sortable)
  expect(keys.toSorted()).toEqual(keys)
})

test('a table that a newer release wrote is refused', async () => {
  const table = new MemoryTable()
  markTableVersion(table, 2)
  checkTableVersion(table, 'it', 2)
  expect((await refusal(() => checkTableVersion(table, 'it', 1))).message).toMatch(/version 2.*up to 1: upgrade/)
})
