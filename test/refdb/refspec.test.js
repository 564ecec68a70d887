import * as fc from 'fast-check'
import { beforeAll, describe, expect, test } from 'vitest'
import { destinationOf, isExcluded, mapRef, parseRefspec, sourceOf, sourcePrefixes } from '../../src/refdb/refspec.ts'
import { initRepository, runGit } from '../support/git.js'

const ID = 'a'.repeat(40)
const CASES = [
  ...['', ':', '::', '+', '+:', '@', '@:x', 'x:@', 'HEAD', 'HEAD:', ':x', 'x:', 'x', '+x:y', 'x:y:z', '++x', '+^x'],
  ...['*', '*:*', '*:', ':*', 'x:*', '*:x', 'a/*:b/*', 'a*b:c*d', 'a/*/*:b/*/*', 'a/**:b/*', 'a/*:b/*.lock', '.*:x*'],
  ...['^', '^x', '^@', '^a/*', '^a/*/*', '^x:y', '^x:', '^:', `^${ID}`, '^+x', '^a..b'],
  ...[ID, `${ID}:x`, `x:${ID}`, 'main~1', 'main~1:x', 'x:main~1', 'a b', 'a b:c', 'a//b', 'a/', 'a.:b', 'a@{1}:b'],
]

describe.each(['fetch', 'push'])('a %s refspec', (direction) => {
  let dir
  beforeAll(async () => {
    dir = await initRepository()
  })

  async function expectVerdictOfGit(text) {
    const config = { 'remote.x.url': 'unused', [`remote.x.${direction}`]: text }
    const { code } = await runGit(dir, ['ls-remote', '--get-url', 'x'], { config })
    const parse = expect(() => parseRefspec(text, direction), text)
    if (code === 0) parse.not.toThrow()
    else parse.toThrow(`is not a valid ${direction} refspec`)
  }

  test('is valid when git says so', async () => {
    for (const text of CASES) await expectVerdictOfGit(text)
  })

  test('is valid when git says so, for random ones', async () => {
    const piece = fc.constantFrom('a', 'refs/', '/', '*', '*', ':', ':', '+', '^', '@', '.', '.lock', '~', ID)
    const text = fc.array(piece, { maxLength: 5 }).map((pieces) => pieces.join(''))
    await fc.assert(fc.asyncProperty(text, expectVerdictOfGit), { numRuns: 60 })
  })
})

test.each([
  ['fetch', '+a/*:b/*', { kind: 'pattern', source: 'a/*', destination: 'b/*', force: true }],
  ['fetch', 'main:', { kind: 'name', source: 'main', force: false }],
  ['fetch', ':x', { kind: 'name', source: 'HEAD', destination: 'x', force: false }],
  ['fetch', ID.toUpperCase(), { kind: 'id', source: ID, force: false }],
  ['fetch', '^a/*', { kind: 'negative', source: 'a/*', force: false }],
  ['push', 'a/*', { kind: 'pattern', source: 'a/*', destination: 'a/*', force: false }],
  ['push', ':x', { kind: 'name', source: '', destination: 'x', force: false }],
  ['push', '+:', { kind: 'matching', source: '', force: true }],
  ['push', '@', { kind: 'name', source: 'HEAD', force: false }],
])('reads the %s refspec %s', (direction, text, refspec) => {
  expect(parseRefspec(text, direction)).toEqual(refspec)
})

test('a pattern carries any text both ways', () => {
  const refspec = parseRefspec('refs/pull/*/head:refs/heads/pr-*', 'fetch')
  expect(destinationOf(refspec, 'refs/pull/a/$&/head')).toBe('refs/heads/pr-a/$&')
  expect(sourceOf(refspec, 'refs/heads/pr-a/$&')).toBe('refs/pull/a/$&/head')
  expect(destinationOf(refspec, 'refs/pull/head')).toBeUndefined()
  expect(sourcePrefixes(refspec)).toEqual(['refs/pull/'])
})

test('a negative refspec wins wherever it stands, and takes full names only', () => {
  const refspecs = ['+refs/heads/*:refs/x/*', '^refs/heads/wip/*', '^main'].map((text) => parseRefspec(text, 'fetch'))
  expect(mapRef(refspecs, 'refs/heads/main')).toEqual({ name: 'refs/x/main', force: true })
  expect(mapRef(refspecs, 'refs/heads/wip/a')).toBeUndefined()
  expect(isExcluded(refspecs, 'refs/heads/wip')).toBe(false)
})
