import * as fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { ByteReader } from '../../src/bytes/byte-reader.ts'
import { encodePacket, pktLineDecoder, pktLineEncoder } from '../../src/protocol/index.ts'
import { PacketReader } from '../../src/protocol/packet-reader.ts'
import { encodePackets } from '../../src/protocol/pkt-line.ts'
import { gitBytes } from '../support/git.js'
import { generateHistory } from '../support/history.js'
import { chunked, expectBytes, gather, noise, refusal } from '../support/pack-bytes.js'

const data = (content) => ({ kind: 'data', payload: new Uint8Array(Buffer.from(content)) })

const DECODERS = {
  stream: (bytes, sizes) => Array.fromAsync(ReadableStream.from(chunked(bytes, sizes)).pipeThrough(pktLineDecoder())),
  async reader(bytes, sizes) {
    const reader = new PacketReader(new ByteReader(chunked(bytes, sizes)))
    const packets = []
    for (let packet = await reader.next(); packet; packet = await reader.next())
      packets.push(packet.kind === 'data' ? data(packet.payload) : packet)
    return packets
  },
}

describe.each(Object.entries(DECODERS))('decoding with the %s', (_, decode) => {
  test('tells markers, the empty line and ERR apart', async () => {
    expect(await decode(Buffer.from('0000000100020004000CERR why\n0007ERR0006a\n'), [1])).toEqual([
      { kind: 'flush' },
      { kind: 'delim' },
      { kind: 'response-end' },
      data(''),
      { kind: 'error', message: 'why' },
      data('ERR'),
      data('a\n'),
    ])
  })

  test('gives back what was encoded, at any chunk boundary', async () => {
    const packet = fc.oneof(
      fc.constantFrom('flush', 'delim', 'response-end').map((kind) => ({ kind })),
      fc.uint8Array({ maxLength: 300, size: 'max' }).map(data),
      fc.string().map((message) => ({ kind: 'error', message })),
    )
    const chunkSizes = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 })
    await fc.assert(
      fc.asyncProperty(fc.array(packet), chunkSizes, async (packets, sizes) => {
        const bytes = await gather(ReadableStream.from(packets).pipeThrough(pktLineEncoder()))
        expect(await decode(bytes, sizes)).toEqual(packets)
      }),
    )
  })

  test('takes the longest line', async () => {
    const payload = noise(65516)
    const [packet, flush] = await decode(encodePackets([data(payload), { kind: 'flush' }]), [999])
    expectBytes(packet.payload, payload)
    expect(flush).toEqual({ kind: 'flush' })
  })

  test.each(['0003', 'fff1', '00g0', 'x000', '-001', ' 005', '0x05'])('refuses the length "%s"', async (length) => {
    const error = await refusal(decode(Buffer.from(`0005a${length}more`), [3]))
    expect(error).toMatchObject({ code: 'protocol', message: `bad pkt-line length '${length}' at offset 5` })
  })

  test.each(['0', '000', '0009', '0009done'])('refuses input that ends in "%s"', async (tail) => {
    expect((await refusal(decode(Buffer.from(`0000${tail}`)))).message).toMatch(/ends inside the pkt-line at offset 4/)
  })

  test("reads git's advertisement so that it encodes to the same bytes", async () => {
    const bytes = await gitBytes(await generateHistory(), ['upload-pack', '--stateless-rpc', '--advertise-refs', '.'])
    expectBytes(encodePackets(await decode(bytes, [7])), bytes)
  })
})

test('a string is encoded as a line whose length counts bytes', () => {
  expect(`${Buffer.from(encodePacket('é'))}`).toBe('0007é\n')
})

test('a payload that fits no line is refused', async () => {
  expect((await refusal(() => encodePacket(data(noise(65517))))).code).toBe('bad-argument')
})

test('a reader leaves the bytes after a section unread', async () => {
  const reader = new PacketReader(new ByteReader(chunked(Buffer.from('0006a\n0005b00010000PACK'), [5])))
  expect(await reader.section()).toEqual({ lines: ['a', 'b'], end: 'delim' })
  expect(await reader.section()).toEqual({ lines: [], end: 'flush' })
  expect(`${await gather(reader.bytes.rest())}`).toBe('PACK')
})

test('an ERR line in a section is thrown as what the remote says', async () => {
  const reader = new PacketReader(new ByteReader(chunked(Buffer.from('0005a000bERR no\n'))))
  expect(await refusal(reader.section())).toMatchObject({ code: 'remote', message: "the remote says: 'no'" })
})
