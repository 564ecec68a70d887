import { beforeAll, describe, expect, test } from 'vitest'
import { CHECK_IDS } from '../../../src/object/checks/checker.ts'
import { initRepository } from '../../support/git.js'
import { BLOB, commitText, object, TREE, tagText, utf8, WHO } from '../fixtures.js'
import { gitIndexPack, named, tree, verdict } from './verdicts.js'

const commit = (text) => [object('commit', text)]
const tag = (text) => [object('tag', text)]
const by = (author) => commit(commitText({ author }))
const file = (name) => [tree(['100644', name])]
const link = (name) => [tree(['120000', name])]
const submodule = (setting, name = 'lib') => named('.gitmodules', `[submodule "${name}"]\n\t${setting}\n`)
const url = (text) => submodule(`url = ${text}`)

const CLEAN = {
  'a commit': commit(commitText()),
  'a commit with no message': commit(commitText({ body: '' })),
  'an id in upper case': commit(commitText().replace(TREE.id, TREE.id.toUpperCase())),
  'an empty name and email': by(' <> 0 +0000'),
  'the latest date': by('A <a> 9223372036854775807 -9999'),
  'a tag': tag(tagText()),
  'a tag with an extra header': tag(tagText({ body: 'extra header\n\nRelease\n' })),
  'names around a folder': [tree(['100644', 'a.c'], ['40000', 'a'], ['100644', 'a0'])],
  'names close to .git': [tree(...['.git x', '.gitx', 'git', 'git~10', 'git~2'].map((name) => ['100644', name]))],
  'a link close to .gitmodules': link('gitmod~5'),
  'a relative URL': url('../../lib.git'),
  'an ssh URL': url('git@example.com:lib.git'),
  'an https URL': url('https://user@example.com/lib%20a.git'),
  'a name with two dots in it': submodule('path = lib', 'a..b'),
  'a line of 2047 bytes': named('.gitattributes', `${'a'.repeat(2047)}\nb\n`),
}

/** `[check, level by default, level with strict, objects]` */
const FAULTY = [
  ['nulInHeader', 'error', 'error', by('A\0 <a> 1 +0000')],
  ['unterminatedHeader', 'error', 'error', commit(commitText({ body: 'cut' }))],
  ['missingTree', 'error', 'error', commit(`author ${WHO}\n\n`)],
  ['badTreeSha1', 'error', 'error', commit(commitText().replace(TREE.id, TREE.id.slice(1)))],
  ['badParentSha1', 'error', 'error', commit(commitText().replace('author', `parent ${'x'.repeat(40)}\nauthor`))],
  ['missingAuthor', 'error', 'error', commit(commitText().replace(/author.*\n/, ''))],
  ['missingCommitter', 'error', 'error', commit(commitText().replace(/committer.*\n/, ''))],
  ['multipleAuthors', 'ignore', 'error', by(`${WHO}\nauthor ${WHO}`)],
  ['nulInCommit', 'warn', 'error', commit(commitText({ body: '\na\0b\n' }))],
  ['missingNameBeforeEmail', 'ignore', 'error', by('<a> 1 +0000')],
  ['badName', 'ignore', 'error', by('A> <a> 1 +0000')],
  ['missingEmail', 'ignore', 'error', by('A 1 +0000')],
  ['missingSpaceBeforeEmail', 'ignore', 'error', by('A<a> 1 +0000')],
  ['badEmail', 'ignore', 'error', by('A <a 1 +0000')],
  ['missingSpaceBeforeDate', 'ignore', 'error', by('A <a>1 +0000')],
  ['badDate', 'ignore', 'error', by('A <a> today +0000')],
  ['zeroPaddedDate', 'ignore', 'error', by('A <a> 01 +0000')],
  ['badDateOverflow', 'ignore', 'error', by('A <a> 9223372036854775808 +0000')],
  ['badTimezone', 'ignore', 'error', by('A <a> 1 +051800')],
  ['missingObject', 'error', 'error', tag(tagText().replace('object', 'target'))],
  ['badObjectSha1', 'error', 'error', tag(tagText().replace(BLOB.id, `${BLOB.id}0`))],
  ['missingTypeEntry', 'error', 'error', tag(tagText().replace('type', 'kind'))],
  ['badType', 'error', 'error', tag(tagText({ type: 'blobs' }))],
  ['missingTagEntry', 'error', 'error', tag(tagText().replace('tag v1\n', ''))],
  ['missingTag', 'error', 'error', tag(tagText({ name: '', tagger: '', body: '' }))],
  ['badTagName', 'ignore', 'warn', tag(tagText({ name: 'v 1' }))],
  ['missingTaggerEntry', 'ignore', 'warn', tag(tagText({ tagger: '' }))],
  ['badEmail', 'ignore', 'error', tag(tagText({ tagger: 'tagger A <a\n' }))],
  ['hasDot', 'error', 'error', file('.')],
  ['hasDotdot', 'error', 'error', file('..')],
  ...['.git', '.GiT', 'GIT~1', '.git. .', '.git::$INDEX_ALLOCATION', '.git\\a', 'a\\git~1 \\b', '.git\xff'].map(
    (name) => ['hasDotgit', 'error', 'error', file(name)],
  ),
  ['hasDotgit', 'error', 'error', file(utf8('\ufeff.G\u200cit\u206f'))],
  ['fullPathname', 'error', 'error', file('a/b')],
  ['nullSha1', 'error', 'error', [tree(['160000', 'a', '0'.repeat(40)])]],
  ['treeNotSorted', 'error', 'error', [tree(['40000', 'a'], ['100644', 'a.c'])]],
  ['duplicateEntries', 'error', 'error', [tree(['120000', 'a'], ['40000', 'a'])]],
  ['duplicateEntries', 'error', 'error', [tree(['120000', 'a'], ['100644', 'a!'], ['40000', 'a.c'], ['40000', 'a'])]],
  ['zeroPaddedFilemode', 'ignore', 'error', [tree(['040000', 'a'])]],
  ['badFilemode', 'ignore', 'warn', [tree(['100664', 'a'])]],
  ...['.gitmodules', '.GITMODULES .', 'gitmod~4:x', 'GI7EBA~9', 'gi7~1000', '~1000000', 'a\\.gitmodules'].map(
    (name) => ['gitmodulesSymlink', 'error', 'error', link(name)],
  ),
  ['gitmodulesSymlink', 'error', 'error', link(utf8('.gitmod\u202eules'))],
  ['gitmodulesBlob', 'error', 'error', [tree(['40000', '.gitmodules'])]],
  ...['', '..', 'a/../b', 'a\\\\..'].map((name) => ['gitmodulesName', 'error', 'error', submodule('path = a', name)]),
  ...['-u./x', '"./a\\nb"', 'git://h/%0A', '../:h', '.././/h', 'https:///a', 'http://u@', 'https::h/a'].map((text) => [
    'gitmodulesUrl',
    'error',
    'error',
    url(text),
  ]),
  ['gitmodulesUrl', 'error', 'error', named('gitmod~1', '[Submodule.a]URL="-"\\\nx\n[broken')],
  ['gitmodulesUrl', 'error', 'error', submodule('harmless = -x', 'a.url\0')],
  ['gitmodulesPath', 'error', 'error', submodule('path = -a')],
  ['gitmodulesUpdate', 'error', 'error', submodule('update = !true')],
  ['gitmodulesParse', 'warn', 'warn', named('.gitmodules', '<<<<<<< HEAD\n')],
  ['gitattributesBlob', 'error', 'error', [tree(['40000', '.gitattributes'])]],
  ['gitattributesLineLength', 'error', 'error', named('gi7d29~1', `a\n${'a'.repeat(2048)}`)],
  ['gitattributesSymlink', 'ignore', 'warn', link('.gitattributes')],
  ['gitignoreSymlink', 'ignore', 'warn', link('gi250a~1')],
  ['mailmapSymlink', 'ignore', 'warn', link('.mailmap')],
]

/** git gives up on these while parsing, before it names a check. */
const UNPARSED = /^(missing(Tree|Object|TypeEntry|TagEntry|Tag)|bad(TreeSha1|ParentSha1|ObjectSha1|Type))$/

let dir
beforeAll(async () => {
  dir = await initRepository({ bare: true })
})

function atLevel(check, level) {
  return { error: level === 'error' ? check : undefined, warnings: level === 'warn' ? [check] : [] }
}

describe('passes, as git does,', () => {
  test.each(Object.entries(CLEAN))('%s', async (_, objects) => {
    expect(verdict(objects, { strict: true })).toEqual({ warnings: [] })
    expect(await gitIndexPack(dir, objects)).toMatchObject({ code: 0, stderr: '' })
  })
})

describe('finds, as git does,', () => {
  test.each(FAULTY)('%s (case %#)', async (check, byDefault, strict, objects) => {
    expect(verdict(objects)).toEqual(atLevel(check, byDefault))
    expect(verdict(objects, { strict: true })).toEqual(atLevel(check, strict))
    const { code, stderr } = await gitIndexPack(dir, objects)
    expect(code === 0).toBe(strict !== 'error')
    if (!UNPARSED.test(check)) expect(stderr).toContain(`: ${check}: `)
  })
})

test('the table leaves out only the checks that the oracle cannot confirm', () => {
  const untested = CHECK_IDS.filter((id) => !FAULTY.some(([check]) => check === id))
  expect(untested).toEqual(['extraHeaderEntry', 'largePathname', 'gitmodulesLarge', 'gitattributesLarge'])
})
