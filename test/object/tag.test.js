import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { encodeTag, hashObject, parseTag } from '../../src/object/index.ts'
import { git, gitBytes, initRepository } from '../support/git.js'
import { BLOB, bytes, tagText, thrownBy, WHO } from './fixtures.js'

test.each(['sha1', 'sha256'])('reads and writes the %s tags that git makes', async (format) => {
  const dir = await initRepository({ format })
  const object = await git(dir, ['mktree'])
  await git(dir, ['tag', '-m', 'Release', 'v1/é', object], { env: { GIT_COMMITTER_DATE: '1700000000 +0545' } })
  const tagger = { name: 'Committer', email: 'committer@example.com', time: 1700000000, timezone: '+0545' }
  const fields = { object, type: 'tree', name: 'v1/é', tagger, headers: [], message: 'Release\n' }
  expect(parseTag(await gitBytes(dir, ['cat-file', 'tag', 'v1/é']), format)).toStrictEqual(fields)
  expect(hashObject('tag', encodeTag(fields, format), format)).toBe(await git(dir, ['rev-parse', 'v1/é']))
})

test('a tag without a tagger has none', () => {
  const tag = parseTag(bytes(tagText({ tagger: '' })))
  expect(tag).toStrictEqual({ object: BLOB.id, type: 'blob', name: 'v1', headers: [], message: 'Release\n' })
})

test.each([
  ['no message', { body: '' }, { message: '' }],
  ['a name that is no ref name', { name: 'v 1' }, { name: 'v 1' }],
  ['a tagger without a date', { tagger: 'tagger A <a>\n' }, { tagger: { name: 'A', time: 0 } }],
  ['a signature header', { body: 'gpgsig a\n b\n\n\xff' }, { headers: [{ name: 'gpgsig', value: 'a\nb' }] }],
])('%s survives a round trip', (_, parts, fields) => {
  const tag = parseTag(bytes(tagText(parts)))
  expect(tag).toMatchObject(fields)
  expect(encodeTag(tag)).toEqual(bytes(tagText(parts)))
  expect(parseTag(encodeTag({ ...tag, name: 'v2' })).name).toBe('v2')
})

test('whatever follows the type line survives a round trip', async () => {
  const pieces = ['\ntagger ', WHO, ...' \n\n<>\0./v1\xe9']
  await fc.assert(
    fc.property(fc.array(fc.constantFrom(...pieces)), (rest) => {
      const content = bytes(`object ${BLOB.id}\ntype blob\ntag ${rest.join('')}`)
      expect(encodeTag(parseTag(content))).toEqual(content)
    }),
    { numRuns: 2000 },
  )
})

test.each([
  [tagText().replace(BLOB.id, 'main'), 1],
  [tagText({ type: 'branch' }), 2],
  [tagText().replace('tag v1\n', ''), 3],
])('an unreadable tag is refused at its line (case %#)', (text, line) => {
  expect(thrownBy(() => parseTag(bytes(text)))).toMatchObject({ code: 'bad-object', data: { line } })
})

test.each([
  [{ object: 'main' }, "object 'main'"],
  [{ type: 'branch' }, 'object type'],
  [{ name: 'v1\ntagger B' }, 'ref name'],
  [{ name: undefined }, 'ref name'],
  [{ tagger: { name: 'A <a>', email: 'a', time: 1 } }, "tagger's name"],
  [{ headers: [{ name: 'tagger', value: WHO }] }, "'tagger'"],
  [{ message: undefined }, 'no message'],
])('writing %j is refused', (change, cause) => {
  const error = thrownBy(() => encodeTag({ object: BLOB.id, type: 'blob', name: 'v1', message: '', ...change }))
  expect(error).toMatchObject({ code: 'bad-argument', message: expect.stringContaining(cause) })
})
