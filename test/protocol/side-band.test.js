import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { pktLineDecoder, sideBandDecoder, sideBandEncoder } from '../../src/protocol/index.ts'
import { git, gitBytes } from '../support/git.js'
import { generateHistory, listObjects } from '../support/history.js'
import { chunked, expectBytes, gather, noise, refusal } from '../support/pack-bytes.js'
import { FLUSH, frame, idsInPack, parseAnswer } from '../support/wire.js'

const encode = (messages, options) => gather(ReadableStream.from(messages).pipeThrough(sideBandEncoder(options)))

async function decode(bytes, sizes) {
  let progress = ''
  const bands = sideBandDecoder({ onProgress: (text) => (progress += text) })
  const data = await gather(ReadableStream.from(chunked(bytes, sizes)).pipeThrough(pktLineDecoder()).pipeThrough(bands))
  return { data, progress }
}

test('data and progress come apart again, at any chunk boundary', async () => {
  const message = fc.oneof(
    fc.nat(3000).map((size) => noise(size, size)),
    fc.string().map((content) => ({ band: 'progress', content })),
  )
  await fc.assert(
    fc.asyncProperty(fc.array(message), fc.integer({ min: 3, max: 2000 }), async (messages, size) => {
      const { data, progress } = await decode(await encode(messages, { packetSize: 1000 }), [size])
      expectBytes(data, Buffer.concat(messages.filter(({ band }) => !band)))
      expect(progress).toBe(messages.map(({ content = '' }) => content).join(''))
    }),
    { numRuns: 50 },
  )
})

test.each([
  [1000, 995, [1000]],
  [1000, 996, [1000, 6]],
  [undefined, 2 * 65515, [65520, 65520]],
  [undefined, 0, [5]],
])('with a packet size of %s, %i bytes go out as %j', async (packetSize, length, sizes) => {
  expect(parseAnswer(await encode([noise(length)], { packetSize }))).toMatchObject({ sizes, lines: [FLUSH] })
})

test('a character that is split between two progress packets arrives whole', async () => {
  const content = `${'a'.repeat(994)}€${'😀'.repeat(500)}`
  const { progress } = await decode(await encode([{ band: 'progress', content }], { packetSize: 1000 }))
  expect(progress).toBe(content)
})

test("git's own side-band gives its pack and its progress", async () => {
  const dir = await generateHistory({ commits: 5 })
  const input = frame([`want ${await git(dir, ['rev-parse', 'HEAD'])} side-band`, FLUSH, 'done'])
  const answer = await gitBytes(dir, ['upload-pack', '--stateless-rpc', '.'], { input })
  const { data, progress } = await decode(answer.subarray('0008NAK\n'.length), [100])
  expect(await idsInPack(data)).toEqual(await listObjects(dir))
  expect(progress).toContain('Total')
})

test('nothing after the flush is taken as data', async () => {
  expect(`${(await decode(Buffer.from('0006\x01a00000006\x01b'))).data}`).toBe('a')
})

test.each([
  ['the error band', '000a\x03boom\n', 'remote', /'boom'/],
  ['an ERR line', '000dERR boom\n', 'remote', /'boom'/],
  ['an unknown band', '0006\x04a', 'protocol', /side-band number 4/],
  ['an empty line', '0004', 'protocol', /side-band number \(none\)/],
  ['a delimiter', '0001', 'protocol', /unexpected delim/],
  ['an end without a flush', '', 'protocol', /without a flush/],
])('%s fails the stream', async (_, tail, code, message) => {
  const error = await refusal(decode(Buffer.from(`0006\x01a${tail}`)))
  expect(error).toMatchObject({ code, message: expect.stringMatching(message) })
})
