import * as fc from 'fast-check'
import { expect, test, vi } from 'vitest'
import { hiddenFolders, isHidden } from '../../src/refdb/names.ts'
import { RefTable } from '../../src/refdb/ref-table.ts'
import { MemoryTable } from '../../src/store/memory-table.ts'

const FOLDERS = ['refs/heads', 'refs/pull/a', 'refs/pull/b', 'refs/pull-x', 'refs/tags']

const table = new MemoryTable()
const refs = new RefTable(table)
for (const folder of FOLDERS) {
  for (let n = 0; n < 400; n++) {
    refs.update(
      { ref: `${folder}/${n}`, from: null, to: '1'.repeat(40) },
      { revision: 1, time: 0, actor: '', message: '' },
    )
  }
}
const names = refs.list('', undefined, Number.POSITIVE_INFINITY).map(({ name }) => name)

test('leaping over hidden folders loses no visible ref, whatever the rules', async () => {
  const prefixes = [...FOLDERS, 'refs', 'refs/pull', 'refs/pull/', 'refs/pull/a/7']
  const rule = fc.constantFrom(...prefixes.flatMap((prefix) => [prefix, `!${prefix}`]))
  await fc.assert(
    fc.property(fc.array(rule, { maxLength: 4 }), (rules) => {
      const isVisible = (name) => !isHidden(name, rules)
      const scanned = Array.from(refs.scan('', hiddenFolders(rules), undefined), ({ name }) => name)
      expect(scanned.filter(isVisible)).toEqual(names.filter(isVisible))
    }),
  )
})

test('a hidden folder is not read through', () => {
  const list = vi.spyOn(table, 'list')
  expect([...refs.scan('refs/pull/', hiddenFolders(['refs/pull']), undefined)]).toEqual([])
  expect(list.mock.results.flatMap(({ value }) => value).length).toBeLessThan(200)
})
