import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { encodeText, encodeTree, FileMode, hashObject, parseTree } from '../../src/object/index.ts'
import { git, gitLines, initRepository } from '../support/git.js'
import { BLOB, bytes, object, thrownBy, treeText, writeLoose } from './fixtures.js'

const file = (name) => ({ mode: FileMode.file, name, id: BLOB.id })

test.each(['sha1', 'sha256'])('sorts and writes %s trees as git does', async (format) => {
  const TYPES = { [FileMode.tree]: 'tree', [FileMode.gitlink]: 'commit' }
  // U+FF5E sorts before U+1F600 as UTF-8, and after it as UTF-16.
  const name = fc.string({ unit: fc.constantFrom(...'aB!-0 \né\uff5e\u{1f600}\udcff'), minLength: 1, maxLength: 3 })
  const id = hashObject('blob', bytes('x'), format)
  const entry = fc.record({ mode: fc.constantFrom(...Object.values(FileMode)), name, id: fc.constant(id) })
  const tree = fc.uniqueArray(entry, { selector: ({ name }) => name, minLength: 1, size: 'medium' })
  const trees = await fc.sample(tree, { numRuns: 100 })
  const line = ({ mode, name }) => `${mode.toString(8)} ${TYPES[mode] ?? 'blob'} ${id}\t${name}\0`
  const input = encodeText(trees.map((entries) => `${entries.map(line).join('')}\0`).join(''))
  const ids = await gitLines(await initRepository({ format }), ['mktree', '-z', '--missing', '--batch'], { input })

  const contents = trees.map((entries) => encodeTree({ entries }, format))
  expect(contents.map((content) => hashObject('tree', content, format))).toEqual(ids)
  const byName = (entries) => entries.toSorted((a, b) => (a.name < b.name ? -1 : 1))
  for (const [n, content] of contents.entries()) {
    const { entries, raw } = parseTree(content, format)
    expect([byName(entries), raw]).toEqual([byName(trees[n]), undefined])
  }
})

test('the empty tree has no bytes', () => {
  expect(parseTree(bytes(''))).toStrictEqual({ entries: [] })
  expect(encodeTree({ entries: [] })).toEqual(bytes(''))
})

test('odd modes read as git reads them', async () => {
  const modes = ['100664', '100775', '100611', '040000', '40755', '120777', '644', '0', '1100644']
  const odd = object('tree', treeText(modes.map((mode, n) => [mode, `${n}`])))
  const dir = await initRepository({ bare: true })
  writeLoose(dir, [odd])
  const listed = (await git(dir, ['ls-tree', odd.id])).match(/^\d+/gm).map((mode) => Number.parseInt(mode, 8))
  expect(parseTree(odd.content).entries.map(({ mode }) => mode)).toEqual(listed)
})

test('any tree that can be split survives a round trip', async () => {
  const mode = fc.constantFrom('100644', '100644', '40000', '40000', '040000', '100664', '160000')
  const name = fc.constantFrom('a', 'a.c', 'a0', 'b', 'a b', '\xe9', '..', '.git', 'a/b')
  const id = fc.constantFrom(BLOB.id, BLOB.id, BLOB.id, '0'.repeat(40))
  await fc.assert(
    fc.property(fc.array(fc.tuple(mode, name, id), { maxLength: 3 }), (entries) => {
      const content = bytes(treeText(entries))
      expect(encodeTree(parseTree(content))).toEqual(content)
    }),
    { numRuns: 2000 },
  )
})

test('an edit brings an odd tree into standard form', () => {
  const tree = parseTree(bytes(treeText([['100664', 'b']])))
  tree.entries.push(file('a'))
  expect(encodeTree(tree)).toEqual(bytes(treeText(['a', 'b'].map((name) => ['100644', name]))))
})

test.each([
  ['100644', 'is cut short'],
  ['100644 b', 'is cut short'],
  [`100644 b\0${'x'.repeat(19)}`, 'is cut short'],
  [treeText([['100648', 'b']]), 'octal mode'],
  [treeText([['', 'b']]), 'octal mode'],
  [treeText([['100644', '']]), 'has no name'],
])('an unreadable entry is refused at its offset (case %#)', (text, cause) => {
  const first = treeText([['100644', 'a']])
  expect(thrownBy(() => parseTree(bytes(first + text)))).toMatchObject({
    code: 'bad-object',
    message: expect.stringContaining(cause),
    data: { offset: first.length },
  })
})

test.each([
  ['empty', [file('')]],
  ['slash', [file('a/b')]],
  ['NUL', [file('a\0')]],
  ['reserved', [file('..')]],
  ['reserved', [file('GIT~1')]],
  ['4096', [file('é'.repeat(2049))]],
  ['twice', [file('a'), file('a.c'), { ...file('a'), mode: FileMode.tree }]],
  ['twice', [file('é'), file('\udcc3\udca9')]],
  ['FileMode', [{ ...file('a'), mode: 0o100664 }]],
  ['FileMode', [{ ...file('a'), mode: '100644' }]],
  ['sha1 id', [{ ...file('a'), id: 'abc' }]],
  ['zeros', [{ ...file('a'), id: '0'.repeat(40) }]],
])('writing is refused: %s (case %#)', (cause, entries) => {
  const error = thrownBy(() => encodeTree({ entries }))
  expect(error).toMatchObject({ code: 'bad-argument', message: expect.stringContaining(cause) })
})
