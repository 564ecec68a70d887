import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { decodeText } from '../../src/bytes/text.ts'
import { parseConfig } from '../../src/config/parse.ts'
import { runGit, tempDir } from '../support/git.js'

/** Each character is one byte. */
const bytes = (text) => Buffer.from(text, 'latin1')

/** The entries as `git config --list -z` prints them, and the error that ended the list. */
function list(input) {
  let listing = ''
  try {
    for (const { section, subsection, name, value } of parseConfig(input)) {
      const prefix = subsection === null ? section && `${section}.` : `${section}.${subsection}.`
      listing += `${prefix}${name}${value === null ? '' : `\n${value}`}\0`
    }
    return { listing }
  } catch (error) {
    return { listing, error }
  }
}

async function expectSameAsGit(text) {
  const input = bytes(text)
  const { code, stdout } = await runGit(tempDir(), ['config', '--file', '-', '--list', '-z'], { input })
  const { listing, error } = list(input)
  // Older releases of git turn each unquoted tab or CR inside a value into a space.
  const even = (output) => (/[\t\r]/.test(text) ? output.replace(/[\t\r]/g, ' ') : output)
  expect([even(listing), error?.code]).toEqual([even(decodeText(stdout)), code === 0 ? undefined : 'bad-config'])
}

test('an entry has its parts and its line', () => {
  const text = 'top\n[Core]\r\n\tBare\n# note\n[remote "Up.stream"] URL = a\\\n  b ; note\n[Branch.Main]\nmerge ='
  expect([...parseConfig(bytes(text))]).toEqual([
    { section: '', subsection: null, name: 'top', value: null, line: 1 },
    { section: 'core', subsection: null, name: 'bare', value: null, line: 3 },
    { section: 'remote', subsection: 'Up.stream', name: 'url', value: 'a  b', line: 5 },
    { section: 'branch', subsection: 'main', name: 'merge', value: '', line: 8 },
  ])
})

test('blanks inside a value are kept as they are', () => {
  expect(list(bytes('a = \tb\t c\t\n')).listing).toBe('a\nb\t c\0')
})

test.each([
  '',
  '\xef\xbb\xbf[a]\nb = c\n',
  '[a]\r\nb\r\nc = "d" \r\ne = f\\\r\ng\r\n',
  '[a "b\\"c\\\\d\\e"]\nf = 1',
  '[a.B "C"]d=1\n[a ""]d=2\n[ "b"]d=3\n[.]d=4',
  '[a][b]c=1',
  '[a]\nb = " c "d "#;" ; e\n',
  '[a]\nb = \\n\\t\\b\\"\\\\\n',
  '[a]\nb = "" c ""\nd = e \\',
  '[a]\n# note \\\nb = 1 # note \\\nc = 2',
  '[a "caf\xe9"]\nb = \xff\xc3\xa9\n',
  '[a]\nb = c\0d\n',
  '[a "b.C\0d"]\ne = f\n[a "\0"]g',
  `[a]\nb = ${'\\n x'.repeat(2000)}`,
])('reads what git reads (case %#)', async (text) => {
  expect(list(bytes(text)).error).toBeUndefined()
  await expectSameAsGit(text)
})

test.each([
  ['[a]\nb = 1\n[c\n', 3, "']' after the section name"],
  ['[]', 1, 'a section name'],
  ['[a_b]', 1, "found '_b]'"],
  ['[a b]', 1, 'double quotes'],
  ['[a "b" ]', 1, "']' after the subsection"],
  ['[a "b\\\nc"]', 1, 'no closing quote'],
  ['[a]\n\n1b = c', 3, 'a variable name'],
  ['[a]\nb # note', 2, "'=' after 'b'"],
  ['[a]\r\nb = "c\\\r\nd\r\n', 3, 'no closing quote'],
  ['[a]\nb = C:\\dir', 2, "unknown escape '\\d'"],
  ['\xef\xbb[a]', 1, 'a section header'],
  ['\xff\xfe[\0a\0]\0', 1, 'UTF-16'],
  ['\xfe\xff\0[\0a\0]', 1, 'UTF-16'],
  ['[\0a\0]\0', 1, 'UTF-16'],
  ['\0[\0a\0]', 1, 'UTF-16'],
])('refuses %j at line %i, as git does', async (text, line, cause) => {
  expect(list(bytes(text)).error).toMatchObject({ data: { line }, message: expect.stringContaining(cause) })
  await expectSameAsGit(text)
})

test('agrees with git on generated files', async () => {
  const run = (...pieces) => fc.array(fc.constantFrom(...pieces), { maxLength: 5 }).map((list) => list.join(''))
  const joined = (...parts) => fc.tuple(...parts).map((list) => list.join(''))
  const text = run(...'ab  \t\r#;=]\xe9\0', '\\n', '\\"', '\\\\', '\\\n', '\\\r\n')
  const part = fc.oneof(
    text,
    text.map((inner) => `"${inner}"`),
  )
  const wellFormed = fc.oneof(
    run(...'aB-.1').map((name) => `[s${name}]`),
    run(...'aB. ]#\xe9\0', '\\"', '\\\\', '\\t').map((name) => `[s \t"${name}"]`),
    { arbitrary: joined(fc.constantFrom('k=', ' Key-1 = ', '\tk\t='), part, part), weight: 4 },
    fc.constantFrom('k', ' k ', '', '; "', '#\\'),
  )
  const line = fc.oneof({ arbitrary: wellFormed, weight: 10 }, run(...'[]"\\ \ra=.#\n'))
  const file = fc.array(joined(line, fc.constantFrom('\n', '\n', '\r\n', '')), { size: 'small' })
  await fc.assert(
    fc.property(file, (lines) => expectSameAsGit(lines.join(''))),
    { numRuns: 400 },
  )
})

test('entries share a huge header', () => {
  // A copy for each entry would take 40 GB.
  const huge = 'A'.repeat(2 ** 20)
  const entries = [...parseConfig(bytes(`[${huge} "${huge}"]\n${'k = v\n'.repeat(20_000)}`))]
  expect(entries.length).toBe(20_000)
  expect(entries.every(({ section, subsection }) => section[5] === 'a' && subsection[5] === 'A')).toBe(true)
})
