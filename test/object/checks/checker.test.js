import { readFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { parseConfig } from '../../../src/config/parse.ts'
import { CHECK_IDS, ObjectChecker } from '../../../src/object/checks/checker.ts'
import { resolveLevels } from '../../../src/object/checks/levels.ts'
import { BLOB, commitText, object, TREE, tagText, thrownBy, treeText } from '../fixtures.js'
import { feed, findings, named, tree, verdict } from './verdicts.js'

const failedCheck = (each, fresh, options) =>
  thrownBy(() => feed(new ObjectChecker('sha1', options), each, fresh))?.data.check

describe('reporting', () => {
  test('an error names the object, the check and the entry, on one line', () => {
    const bad = tree(['100644', '.git:\n'])
    expect(thrownBy(() => feed(new ObjectChecker('sha1'), bad))).toMatchObject({
      code: 'bad-object',
      message: `object ${bad.id}: hasDotgit: a name stands for git's own folder: '.git:\\x0a'`,
      data: { id: bad.id, check: 'hasDotgit' },
    })
  })

  test('a check warns once for each object', () => {
    const seen = []
    const checker = new ObjectChecker('sha1', { strict: true }, (finding) => seen.push(finding))
    const trees = [tree(['100664', 'a'], ['100664', 'b']), tree(['100664', 'c'])]
    for (const each of trees) feed(checker, each)
    expect(seen).toMatchObject(trees.map(({ id }) => ({ id, check: 'badFilemode' })))
  })

  test('a tolerated fault does not hide the next', () => {
    const text = commitText({ author: 'nobody' }).replace('committer', 'commiter')
    expect(verdict([object('commit', text)]).error).toBe('missingCommitter')
  })
})

describe('levels', () => {
  test('a single level wins over strict', () => {
    const options = { strict: true, levels: { zeroPaddedFilemode: 'warn', badFilemode: 'error' } }
    const result = verdict([tree(['040000', 'a'], ['100664', 'b'])], options)
    expect(result).toEqual({ error: 'badFilemode', warnings: ['zeroPaddedFilemode'] })
  })

  test.each([{ hasDotGit: 'warn' }, { toString: 'warn' }, { hasDot: 'off' }, { nulInHeader: 'ignore' }])(
    '%o is refused',
    (levels) => {
      const error = thrownBy(() => new ObjectChecker('sha1', { levels }))
      expect(error).toMatchObject({ code: 'bad-argument', data: { check: Object.keys(levels)[0] } })
    },
  )

  test('the documentation lists each check with its levels', () => {
    const page = readFileSync(new URL('../../../docs/object-checks.md', import.meta.url), 'utf8')
    const rows = [...page.matchAll(/^\| (`.*?) \| .* \| (error|warn|ignore) +\| (error|warn|ignore) +\|$/gm)]
    const listed = rows.flatMap(([, ids, ...levels]) => ids.match(/\w+/g).map((id) => [id, ...levels].join()))
    const [lenient, strict] = [resolveLevels({}), resolveLevels({ strict: true })]
    expect(listed.sort()).toEqual(CHECK_IDS.map((id) => [id, lenient.get(id), strict.get(id)].join()).sort())
  })
})

describe('trees', () => {
  test('only fresh entries are checked', () => {
    const mixed = tree(['100644', '.git'], ['100644', 'a'])
    expect([failedCheck(mixed, [1]), failedCheck(mixed, [0])]).toEqual([undefined, 'hasDotgit'])
  })

  test('a file and a folder of one name are found from either, however far apart', () => {
    const between = Array.from({ length: 1000 }, (_, n) => ['100644', `a.${1000 + n}`])
    const twins = tree(['100644', '0'], ['120000', 'a'], ...between, ['40000', 'a'], ['100644', 'b'])
    expect([1, 1002, 500].map((k) => failedCheck(twins, [k]))).toEqual([
      'duplicateEntries',
      'duplicateEntries',
      undefined,
    ])
  })

  test('allowing unsorted trees does not allow duplicates', () => {
    const options = { levels: { treeNotSorted: 'ignore' } }
    const entries = [...'cabd'].map((name) => ['100644', name])
    expect(failedCheck(tree(...entries), undefined, options)).toBeUndefined()
    expect(failedCheck(tree(...entries, ['40000', 'c']), [4], options)).toBe('duplicateEntries')
  })

  test('a name may have 4096 bytes and no more', () => {
    const checks = [4096, 4097].map((length) => failedCheck(tree(['100644', 'a'.repeat(length)])))
    expect(checks).toEqual([undefined, 'largePathname'])
  })
})

describe('special files', () => {
  const listed = (options, ...trees) => {
    const checker = new ObjectChecker('sha1', options)
    for (const each of trees) feed(checker, each)
    return [...checker.specialFiles()]
  }
  const both = tree(['100644', '.gitattributes'], ['100644', '.gitmodules'])

  test('each blob is listed once for each kind', () => {
    expect(listed({}, both, tree(['100755', 'GITMOD~1']))).toEqual([
      { id: BLOB.id, kind: 'gitmodules' },
      { id: BLOB.id, kind: 'gitattributes' },
    ])
  })

  test('a kind whose checks are all ignored is not listed', () => {
    const levels = { gitattributesLarge: 'ignore', gitattributesLineLength: 'ignore', gitmodulesUrl: 'ignore' }
    expect(listed({ levels }, both)).toEqual([{ id: BLOB.id, kind: 'gitmodules' }])
  })

  test('the list is bounded', () => {
    const entries = Array.from({ length: 50_001 }, (_, n) => {
      const id = `${n + 1}`.padStart(40, '0')
      return ['100644', `.gitmodules:${id}`, id]
    })
    expect(thrownBy(() => listed({}, object('tree', treeText(entries))))?.code).toBe('limit-exceeded')
  })

  test.each(['gitmodules', 'gitattributes'])('a .%s that is too large to read is refused', (kind) => {
    const error = thrownBy(() => new ObjectChecker('sha1').specialFile({ id: BLOB.id, kind }, undefined, parseConfig))
    expect(error.data).toEqual({ id: BLOB.id, check: `${kind}Large` })
  })

  test.each(['\xef\xbb\xbf', '# \xff\n'])('%j does not hide the rest of .gitmodules', (start) => {
    expect(findings(named('.gitmodules', `${start}[submodule "a"]\nurl = -x\n`))).toEqual(['gitmodulesUrl'])
  })
})

test("a tag's signature header is not an extra header", () => {
  const headers = ['gpgsig-sha256 a\n b\n', 'gpgsig a\n b\nother c\n']
  const results = headers.map((header) => findings([object('tag', tagText({ body: `${header}\nRelease\n` }))]))
  expect(results).toEqual([[], ['extraHeaderEntry']])
})

test('ids have the length of the object format', () => {
  const check = (type, text, ...more) => verdict([object(type, text, 'sha256'), ...more], {}, 'sha256').error
  const modules = object('blob', '[submodule "a"]path=-a', 'sha256')
  expect(check('commit', commitText())).toBe('badTreeSha1')
  expect(check('commit', commitText().replace(TREE.id, modules.id))).toBeUndefined()
  expect(check('tag', tagText().replace(BLOB.id, modules.id))).toBeUndefined()
  expect(check('tree', treeText([['100644', 'a', '1'.padStart(64, '0')]]))).toBeUndefined()
  expect(check('tree', treeText([['100644', 'a', '0'.repeat(64)]]))).toBe('nullSha1')
  expect(check('tree', treeText([['100644', '.gitmodules', modules.id]]), modules)).toBe('gitmodulesPath')
})
