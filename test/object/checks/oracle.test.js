// Cases are drawn first and judged by one run of `git fsck`, as a process for each would take minutes.
import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { object, TREE, tagText, utf8, WHO } from '../fixtures.js'
import { findings, gitFindings, named, tree } from './verdicts.js'

const oneOf = (...values) => fc.constantFrom(...values)
const mostly = (usual, ...others) => fc.oneof({ arbitrary: fc.constant(usual), weight: 4 }, oneOf(...others))
const joined = (...parts) => fc.tuple(...parts).map((texts) => texts.join(''))
const run = (pieces, maxLength) => fc.array(oneOf(...pieces), { maxLength }).map((texts) => texts.join(''))

/** Compares every finding, and makes sure that the draw held clean cases and each of `expected`. */
async function agreeWithGit(arbitrary, runs, expected) {
  const groups = await fc.sample(arbitrary, { numRuns: runs })
  const theirs = await gitFindings(groups)
  const differences = groups
    .map((group, n) => ({ text: group.at(-1).text, ours: findings(group).join(), git: theirs[n].join() }))
    .filter(({ ours, git }) => ours !== git)
  expect(differences.slice(0, 5)).toEqual([])
  expect(theirs).toContainEqual([])
  expect([...new Set(theirs.flat())]).toEqual(expect.arrayContaining(expected))
}

const identity = joined(
  mostly('Ada ', '', ' ', 'Ada', 'A>b ', '\xe9 ', 'A <b> '),
  mostly('<a@b>', '<>', '', '<a', 'a>', '<a<b>', '<a>>'),
  mostly(' ', '', '\t'),
  mostly('1700000000', '0', '00', '017', 'x', '1x', '9223372036854775807', '9223372036854775808', '9'.repeat(25)),
  mostly(' +0100', ' -0000', '', ' ', ' 0100', ' +100', ' +01000', ' +01a0', '  +0100', ' +0100 '),
)

test('commits', async () => {
  const line = (key) => identity.map((who) => `${key} ${who}\n`)
  const commit = joined(
    fc.constant(`tree ${TREE.id}\n`),
    fc.oneof({ arbitrary: line('author'), weight: 6 }, joined(line('author'), line('author')), fc.constant('')),
    fc.oneof({ arbitrary: line('committer'), weight: 6 }, oneOf('x y\n', `committer\t${WHO}\n`)),
    mostly('', 'encoding latin1\n', 'gpgsig a\n \n b\n', 'x \0\n'),
    mostly('\nSubject\n', '', '\n', 'cut', '\n\0', '\nno newline'),
  )
  const objects = commit.map((text) => [object('commit', text)])
  await agreeWithGit(objects, 1000, ['badDateOverflow', 'badTimezone', 'multipleAuthors', 'nulInCommit', 'nulInHeader'])
})

test('tags', async () => {
  const tag = fc.record({
    name: run(['v', 'v', '1', '.', '/', '.lock', '@', '{', '-', ...' ~^:?*[\\\x7f\xe9'], 4),
    tagger: fc.oneof({ arbitrary: identity.map((who) => `tagger ${who}\n`), weight: 4 }, fc.constant('')),
    body: mostly('\nRelease\n', '\n\0\n', 'extra header\n\nRelease\n'),
  })
  const objects = tag.map((parts) => [object('tag', tagText(parts))])
  await agreeWithGit(objects, 1000, ['badTagName', 'missingTaggerEntry', 'extraHeaderEntry', 'badEmail'])
})

test('spellings of reserved names', async () => {
  const ignorable = [...'\u200c\u200f\u202a\u202e\u206a\u206f\ufeff'].map(utf8)
  const nearlyIgnorable = [...'\u200b\u2010\u2029\u202f\u2069\u2070\ufffd\uffff\u00e9\u{1f600}'].map(utf8)
  const invalid = ['\xff', '\xe2\x80', '\xc0\xae', '\xed\xa0\x80', '\xf4\x90\x80\x80']
  const noise = [...'.. \\\\::/~01x', ...ignorable, ...nearlyIgnorable, ...invalid]
  const stem = oneOf(
    ...['.', '.git', '.git', 'git~1', 'git~2', '.gitmodules', '.gitattributes', '.gitignore', '.mailmap'],
    ...['gitmod~1', 'gitmod~4', 'gitmod~5', 'gitmod~0', 'gitatt~2', 'gitign~3', 'mailma~1', 'maba30~7', 'gi250~11'],
    ...['gi7eba~1', 'gi7eba~0', 'gi7eb~10', 'gi7eb~1', 'gi7d29~9', 'gi7~1234', 'g~123456', '~1000000', '~0000001'],
  )
  const disguised = fc
    .tuple(stem, fc.nat(12), mostly('', ...noise), fc.boolean())
    .map(([text, at, inserted, upper]) => (upper ? text.toUpperCase() : text).slice(0, at) + inserted + text.slice(at))
  const name = joined(mostly('', 'a\\', '\\', 'a', ...ignorable), disguised, run(noise, 2))
  const objects = name.map((text) => [tree(['120000', text])])
  await agreeWithGit(objects, 3000, ['hasDot', 'hasDotgit', 'gitmodulesSymlink', 'gitignoreSymlink', 'mailmapSymlink'])
})

test('modes, order and duplicates', async () => {
  const mode = fc.oneof(
    { arbitrary: oneOf('100644', '40000'), weight: 12 },
    oneOf('100755', '120000', '160000', '040000', '0100644', '100664', '40755', '644', '1100644'),
  )
  const entry = fc.tuple(mode, joined(fc.constant('a'), run([...'!.0'], 2)))
  const key = ([mode, name]) => (/^0?40/.test(mode) ? `${name}/` : name)
  const sorted = fc
    .array(entry, { minLength: 1, maxLength: 7 })
    .map((entries) => entries.sort((a, b) => (key(a) < key(b) ? -1 : 1)))
  // In a longer unsorted tree git misses duplicates that the checker finds.
  const entries = fc.oneof({ arbitrary: sorted, weight: 4 }, fc.tuple(entry, entry))
  const objects = entries.map((list) => [tree(...list)])
  await agreeWithGit(objects, 1500, ['duplicateEntries', 'treeNotSorted', 'zeroPaddedFilemode', 'badFilemode'])
})

test('.gitmodules', async () => {
  const url = joined(
    oneOf('', '-', './', '../', '..\\\\', '../../', 'git://', 'ssh://', 'a@b:', 'HTTPS://'),
    run(['a', '/', '../', './', '%0b', '%25', '\\n', '@'], 3),
    mostly('', ':', '%0a', '%0A'),
  )
  // Releases of git differ on finer faults in the URLs that go to curl.
  const curlUrl = joined(
    oneOf('http://', 'https://', 'ftp://', 'ftps://', 'https::https://', 'http::', 'ftp::://'),
    oneOf('', 'u@', 'u:p@', 'u%0a@'),
    oneOf('', 'host', 'host:80'),
    oneOf('', '/', '/a@b', '/%0A', '?a', '/\\n'),
  )
  const setting = fc.oneof(
    { arbitrary: fc.oneof(url, curlUrl).map((text) => `url = "${text}"`), weight: 4 },
    joined(oneOf('path', 'PATH', 'update', 'branch'), oneOf('', '=', '=a', '= -a', '= !a', '=" -a"', '=""!', ' ?')),
  )
  const header = fc.oneof(
    { arbitrary: run(['a', 'a', '.', '..', '/', '\\\\'], 4).map((name) => `[submodule "${name}"]`), weight: 6 },
    oneOf('[submodule]', '[SUBMODULE.a]', '[submodule...]', '[submodule.a "/.."]', '[remote "a"]'),
  )
  const section = joined(header, oneOf('\n\t', '\r\n', ''), setting, fc.constant('\n'))
  const objects = fc.array(section, { minLength: 1, maxLength: 2 }).map((list) => named('.gitmodules', list.join('')))
  const expected = ['Name', 'Url', 'Path', 'Update', 'Parse'].map((check) => `gitmodules${check}`)
  await agreeWithGit(objects, 1000, expected)
})
