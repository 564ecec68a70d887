import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { isHidden, isRefName, matchesPattern, refNameProblem } from '../../src/refdb/names.ts'
import { git, gitLines, initRepository, runGit } from '../support/git.js'
import { commitFiles } from '../support/history.js'

const PIECES = ['/', '/', '.', '.lock', 'lock', '@', '{', '}', '-', 'é', '\u2028', ...' \t\n\x01\x7f~^:?*[]\\']
const piece = fc.oneof({ weight: 2, arbitrary: fc.constantFrom('a', 'b/c') }, fc.constantFrom(...PIECES))
const names = fc.array(piece, { maxLength: 5 }).map((pieces) => pieces.join(''))
const EDGES = ['', '@', 'a/@', '@/a', 'a@{b', 'a.lock', 'a.lock/b', 'a.lockb', 'a./b', 'a/.b', 'a..b', 'a.', 'a//b']

test('names are judged as git check-ref-format judges them', async () => {
  await fc.assert(
    fc.asyncProperty(names, async (name) => {
      fc.pre(!name.startsWith('-'))
      expect(isRefName(name)).toBe((await runGit('.', ['check-ref-format', '--allow-onelevel', name])).code === 0)
    }),
    { numRuns: 400, examples: EDGES.map((name) => [name]) },
  )
})

test('a stored ref has two levels under refs/ and at most 1,024 bytes', () => {
  for (const name of ['HEAD', 'refs/stash', 'heads/a/b', 'refs/heads/'])
    expect(refNameProblem(name)).toBe('funny refname')
  expect(refNameProblem(`refs/a/b${'é'.repeat(508)}`)).toBeUndefined()
  expect(refNameProblem(`refs/a/bc${'é'.repeat(508)}`)).toMatch(/longer than 1024 bytes/)
})

test('rules hide what transfer.hideRefs hides', async () => {
  const refs = ['refs/heads/main', 'refs/pull/1/head', 'refs/pull/10/head', 'refs/pull/2', 'refs/pulled/a']
  const dir = await initRepository()
  const id = await commitFiles(dir, { a: 'a' })
  await git(dir, ['update-ref', '--stdin'], { input: refs.map((ref) => `update ${ref} ${id}\n`).join('') })
  const rule = fc.tuple(
    fc.constantFrom('', '!'),
    fc.constantFrom('refs', 'refs/pul', 'refs/pull', 'refs/pull/1', 'refs/pull/2'),
    fc.constantFrom('', '/'),
  )
  await fc.assert(
    fc.asyncProperty(fc.array(rule, { maxLength: 4 }), async (parts) => {
      const rules = parts.map((part) => part.join(''))
      const settings = rules.flatMap((text) => ['-c', `transfer.hideRefs=${text}`])
      const lines = await gitLines(dir, [...settings, 'upload-pack', '--advertise-refs', '.'])
      expect(refs.filter((ref) => !isHidden(ref, rules))).toEqual(
        lines.flatMap((line) => / (refs\/[^\0]+)/.exec(line)?.[1] ?? []),
      )
    }),
    { numRuns: 60 },
  )
})

test('a star in a pattern stands for any characters', () => {
  const text = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 6 })
  fc.assert(
    fc.property(text('a', 'b', '/'), text('a', 'b', '/', '*', '*'), (name, pattern) => {
      expect(matchesPattern(name, pattern)).toBe(new RegExp(`^${pattern.replaceAll('*', '.*')}$`).test(name))
    }),
    { numRuns: 3000 },
  )
})
