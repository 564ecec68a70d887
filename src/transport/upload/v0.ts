import { quote } from '../../bytes/text.ts'
import { isDeepening, isFetchFlag, parseFetchRequest } from '../../protocol/fetch-request.ts'
import { encodePackets, FLUSH, MAX_PACKET_SIZE, type Packet, protocolError } from '../../protocol/pkt-line.ts'
import { SMALL_PACKET_SIZE } from '../../protocol/side-band.ts'
import { parseCapabilities, parseId, parseObjectFormat } from '../../protocol/words.ts'
import { type Answer, type Exchange, formatMismatch, requestPackets } from '../exchange.ts'
import { answerFetch } from './answer-fetch.ts'
import type { Fetch } from './fetch.ts'
import { sendPack } from './send-pack.ts'
import type { UploadSite } from './site.ts'

/** One stateless round of upload-pack in protocol v0: the wants again, then haves that end in a flush or "done". */
export async function uploadPackV0(site: UploadSite, exchange: Exchange): Promise<Answer | ReadableStream<Uint8Array>> {
  const { repository } = site
  const packets = requestPackets(exchange)
  const { lines, end } = await packets.section()
  if (end !== 'flush') throw protocolError('expected wants and a flush', exchange.input.position)
  if (lines.length === 0) return []

  const [word, id = '', ...words] = lines[0].split(' ')
  if (word !== 'want') throw protocolError(`expected a want, not ${quote(lines[0])}`)
  const capabilities = parseCapabilities(words)
  const clientFormat = capabilities.has('object-format')
    ? parseObjectFormat(capabilities.get('object-format'))
    : id.length === 64
      ? 'sha256'
      : 'sha1'
  if (clientFormat !== repository.format) throw formatMismatch(repository.format, clientFormat)
  const request = parseFetchRequest(
    [...lines.with(0, `${word} ${id}`), ...words.filter(isFetchFlag)],
    repository.format,
  )

  const round = await packets.section()
  const isDone = round.lines.at(-1) === 'done'
  if (round.end !== 'flush' && round.end !== 'end')
    throw protocolError('expected haves and a flush or "done"', exchange.input.position)
  request.haves = (isDone ? round.lines.slice(0, -1) : round.lines).map((line) => {
    if (!line.startsWith('have ')) throw protocolError(`unexpected line ${quote(line)} among the haves`)
    return parseId(line.slice('have '.length), repository.format, line)
  })
  const packetSize = capabilities.has('side-band-64k')
    ? MAX_PACKET_SIZE
    : capabilities.has('side-band')
      ? SMALL_PACKET_SIZE
      : undefined
  // Whatever the repository holds, the answer to a plain clone starts with a NAK.
  const isPlainClone = isDone && request.haves.length === 0 && !isDeepening(request)
  return answerFetch(site, exchange, {
    request,
    dialect: ['v0', round.end, `${isDone}`, ...words.filter((word) => !/^(agent|session-id)=/.test(word))],
    early: isPlainClone && packetSize ? { opening: [encodePackets(['NAK'])], packetSize } : undefined,
    async respond(fetch, through, isOpened) {
      const reply: (Packet | string)[] = isDeepening(request) ? [...fetch.shallowLines(), FLUSH] : []
      // A client that deepens first sends its wants alone, to learn the new boundary.
      const hasRound = isDone || round.end === 'flush'
      if (!hasRound || !negotiate(fetch, capabilities, request.haves, isDone, reply)) return [encodePackets(reply)]
      return sendPack(through, encodePackets(isOpened ? [] : reply), fetch, fetch.select(), packetSize, site.notice)
    },
  })
}

/**
 * Adds to `reply` the answer to haves, in the dialect that the client chose: `multi_ack_detailed`, `multi_ack`, or a
 * single ACK. True when the pack is to follow.
 */
function negotiate(
  fetch: Fetch,
  capabilities: ReadonlyMap<string, string>,
  haves: readonly string[],
  isDone: boolean,
  reply: (Packet | string)[],
): boolean {
  const isDetailed = capabilities.has('multi_ack_detailed')
  const isMulti = isDetailed || capabilities.has('multi_ack')
  const common = fetch.acknowledge(haves)
  const last = common.at(-1)
  if (isMulti) for (const id of common) reply.push(`ACK ${id} ${isDetailed ? 'common' : 'continue'}`)
  else if (last) reply.push(`ACK ${common[0]}`)
  if (isDone) {
    if (!last || isMulti) reply.push(last ? `ACK ${last}` : 'NAK')
    return true
  }
  const isReady = isDetailed && fetch.isReady()
  if (isReady) reply.push(`ACK ${last} ready`)
  if (!last || isMulti) reply.push('NAK')
  if (!isReady || !capabilities.has('no-done')) return false
  reply.push(`ACK ${last}`)
  return true
}
