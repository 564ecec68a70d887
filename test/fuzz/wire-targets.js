// pkt-lines, side-band, bundles, and the ref lists that the client reads.
import { expect } from 'vitest'
import { ByteReader } from '../../src/bytes/byte-reader.ts'
import { encodeText } from '../../src/bytes/text.ts'
import { MemoryBudget } from '../../src/index.ts'
import { encodePacket, pktLineDecoder, readBundle, sideBandDecoder, writeBundle } from '../../src/protocol/index.ts'
import { PacketReader } from '../../src/protocol/packet-reader.ts'
import { isRefName } from '../../src/refdb/names.ts'
import { Remote } from '../../src/transport/client/index.ts'
import { chunked, expectBytes, gather, outcome } from '../support/pack-bytes.js'
import { DELIM, FLUSH, frame } from '../support/wire.js'
import { mutated, mutatedMessage, oneOf, someChunkSizes } from './mutate.js'

const [A, B, C] = ['a1', 'b2', 'c3'].map((pair) => pair.repeat(20))
const packetsOf = (bytes, roll) =>
  ReadableStream.from(chunked(bytes, someChunkSizes(roll))).pipeThrough(pktLineDecoder())

async function pulledPackets(bytes) {
  const reader = new PacketReader(new ByteReader(chunked(bytes)))
  const packets = []
  for (let packet = await reader.next(); packet; packet = await reader.next()) packets.push(encodePacket(packet))
  return Buffer.concat(packets)
}

const BUNDLES = [
  `# v2 git bundle\n-${A} a comment\n${B} refs/heads/main\n${C} HEAD\n\nPACK`,
  `# v3 git bundle\n@object-format=sha256\n@filter=blob:none\n${'d'.repeat(64)} refs/tags/v1\n\nPACK`,
]

async function bundleIn(source) {
  const { pack, ...header } = await readBundle(source)
  return { header, pack: await gather(pack) }
}

const SERVICE = ['# service=git-upload-pack', FLUSH]
const OFFER_V2 = ['version 2', 'agent=x', 'ls-refs=unborn', 'fetch=shallow filter', 'object-format=sha1', FLUSH]
const LIST_V2 = [
  `${A} HEAD symref-target:refs/heads/main`,
  `${A} refs/heads/main`,
  `${B} refs/tags/v1 peeled:${C}`,
  FLUSH,
]
const LIST_V0 = [
  ...SERVICE,
  `${A} HEAD\0multi_ack symref=HEAD:refs/heads/main object-format=sha1`,
  `${A} refs/heads/main`,
  `${B} refs/tags/v1`,
  `${C} refs/tags/v1^{}`,
  `shallow ${A}`,
  FLUSH,
]

/** `answers(bytes)` gives the bodies for the GET and the POST. Every ref that is listed must be one that was sent. */
function refList(items, answers) {
  return {
    cost: 2,
    input: (roll) => mutatedMessage(items, roll),
    async check(bytes, roll) {
      const bodies = answers(bytes)
      const sent = Buffer.concat(bodies)
      const fetch = async ({ method }) =>
        new Response(ReadableStream.from(chunked(bodies.shift(), someChunkSizes(roll))), {
          headers: { 'content-type': `application/x-git-upload-pack-${method === 'GET' ? 'advertisement' : 'result'}` },
        })
      const budget = new MemoryBudget(2 ** 20)
      const remote = new Remote('https://git.invalid/repo', { fetch, retries: 0 })
      const { value } = await outcome(() => remote.listRefs({ budget }))
      expect(budget.used).toBe(0)
      for (const { name, id } of value?.refs ?? []) {
        expect([isRefName(name), id]).toEqual([true, expect.stringMatching(/^[0-9a-f]{40}$/)])
        expect(sent.includes(Buffer.from(encodeText(` ${name}`)))).toBe(true)
        expect(sent.toString('latin1').toLowerCase()).toContain(id)
      }
      return value !== undefined
    },
  }
}

export const WIRE_TARGETS = {
  'pkt-line': {
    input: (roll) =>
      mutatedMessage([oneOf(['want', 'ERR no'], roll), DELIM, '', 2, Buffer.from('0004'), 'a'.repeat(20), FLUSH], roll),
    async check(bytes, roll) {
      const pushed = await outcome(async () =>
        Buffer.concat(await Array.fromAsync(packetsOf(bytes, roll), encodePacket)),
      )
      const pulled = await outcome(() => pulledPackets(bytes))
      expect([pushed.value, pushed.error?.message]).toEqual([pulled.value, pulled.error?.message])
      if (!pushed.value) return false
      const [ours, theirs] = [pushed.value, bytes].map((each) => each.toString('latin1').toLowerCase())
      // Lengths may be in capitals, and an error's newline is optional.
      if (!bytes.includes('ERR ')) expect(ours).toBe(theirs)
      return true
    },
  },

  'side-band': {
    input: (roll) => mutatedMessage(['\x01PACK', '\x02caf\xc3', '\x02\xa9\r', '\x01more data', FLUSH], roll),
    async check(bytes, roll) {
      const { value } = await outcome(() => gather(packetsOf(bytes, roll).pipeThrough(sideBandDecoder())))
      if (!value) return false
      const lengthAt = (at) => Number.parseInt(bytes.toString('latin1', at, at + 4), 16)
      const parts = []
      for (let at = 0; lengthAt(at) > 0; at += lengthAt(at))
        if (bytes[at + 4] === 1) parts.push(bytes.subarray(at + 5, at + lengthAt(at)))
      expectBytes(value, Buffer.concat(parts))
      return true
    },
  },

  bundle: {
    input: (roll) => mutated(Buffer.from(oneOf(BUNDLES, roll)), roll),
    async check(bytes, roll) {
      const { value } = await outcome(() => bundleIn(chunked(bytes, someChunkSizes(roll))))
      if (!value) return false
      expectBytes(value.pack, bytes.subarray(bytes.indexOf('\n\n') + 2))
      // The reader takes an empty filter, which the writer refuses.
      if (value.header.filter !== '') expect(await bundleIn(writeBundle(value.header, value.pack))).toEqual(value)
      return true
    },
  },

  'ref list v0': refList(LIST_V0, (bytes) => [bytes]),
  'ref list v2': refList(LIST_V2, (bytes) => [frame(OFFER_V2), bytes]),
  'capabilities v2': refList([...SERVICE, ...OFFER_V2], (bytes) => [bytes, frame(LIST_V2)]),
}
