import { expect, test } from 'vitest'
import { parseFilter } from '../../src/protocol/filter.ts'
import { initRepository, runGit } from '../support/git.js'
import { refusal } from '../support/pack-bytes.js'

const dir = await initRepository()
const gitTakes = async (spec) => (await runGit(dir, ['rev-list', '--objects', '--all', `--filter=${spec}`])).code === 0

test.each([
  ['blob:none', [{ blobLimit: 0 }]],
  ['blob:limit=17', [{ blobLimit: 17 }]],
  ['blob:limit=2k', [{ blobLimit: 2048 }]],
  ['blob:limit=3M', [{ blobLimit: 3 * 2 ** 20 }]],
  ['blob:limit=1g', [{ blobLimit: 2 ** 30 }]],
  ['tree:0', [{ treeDepth: 0 }]],
  ['object:type=tag', [{ type: 'tag' }]],
  ['combine:blob:none+tree:3', [{ blobLimit: 0 }, { treeDepth: 3 }]],
  ['combine:blob%3Alimit%3d5', [{ blobLimit: 5 }]],
  ['combine:tree:2+combine:tree:1%2Bobject:type=tree', [{ treeDepth: 2 }, { treeDepth: 1 }, { type: 'tree' }]],
])('%s is read, as it is by git', async (spec, rules) => {
  expect(parseFilter(spec)).toEqual(rules)
  expect(await gitTakes(spec)).toBe(true)
})

test.each([
  'blob',
  'blob:none ',
  'blob:limit=',
  'blob:limit=-1',
  'blob:limit=1t',
  'tree:',
  'tree:1.5',
  'object:type=x',
  'combine:',
  'combine:tree:1+nope',
])('"%s" is refused, as it is by git', async (spec) => {
  expect((await refusal(() => parseFilter(spec))).message).toMatch(/is not supported; use blob:none/)
  expect(await gitTakes(spec)).toBe(false)
})

test('sparse filters and endless nesting are refused', async () => {
  for (const spec of ['sparse:oid=main:list', `${'combine:'.repeat(5000)}tree:1`])
    expect((await refusal(() => parseFilter(spec))).code).toBe('protocol')
})
