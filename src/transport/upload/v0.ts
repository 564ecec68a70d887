import { isDeepening, isFetchFlag, parseFetchRequest } from '../../protocol/fetch-request.ts'
import { encodePackets, FLUSH, MAX_PACKET_SIZE, type Packet, protocolError } from '../../protocol/pkt-line.ts'
import { SMALL_PACKET_SIZE } from '../../protocol/side-band.ts'
import { parseCapabilities, parseObjectFormat } from '../../protocol/words.ts'
import type { Repository } from '../../repository/repository.ts'
import { type Answer, type Exchange, formatMismatch, requestPackets } from '../exchange.ts'
import { Fetch } from './fetch.ts'
import { sendPack } from './send-pack.ts'
import { View } from './view.ts'

/** One stateless round of upload-pack in protocol v0: the wants again, then haves that end in a flush or "done". */
export async function uploadPackV0(repository: Repository, exchange: Exchange): Promise<Answer> {
  const packets = requestPackets(exchange)
  const { lines, end } = await packets.section()
  if (end !== 'flush') throw protocolError('expected wants and a flush', exchange.input.position)
  if (lines.length === 0) return []

  const [word, id = '', ...words] = lines[0].split(' ')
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
  const fetch = new Fetch(await View.open(repository, exchange.lease), request)
  const reply: (Packet | string)[] = isDeepening(request) ? [...fetch.shallowLines(), FLUSH] : []

  const negotiation = new Negotiation(fetch, capabilities, reply)
  for (let isOver = false; !isOver; ) {
    const round = await packets.section()
    const { haves, flags } = parseFetchRequest(round.lines, repository.format)
    if (round.end === 'end' && !flags.has('done')) return [encodePackets(reply)]
    isOver = negotiation.round(haves, flags.has('done'))
  }
  const packetSize = capabilities.has('side-band-64k')
    ? MAX_PACKET_SIZE
    : capabilities.has('side-band')
      ? SMALL_PACKET_SIZE
      : undefined
  return sendPack(exchange, encodePackets(reply), fetch.select(), request.flags, packetSize)
}

/** Answers haves in the dialect that the client chose: `multi_ack_detailed`, `multi_ack`, or a single ACK. */
class Negotiation {
  private readonly fetch: Fetch
  private readonly capabilities: ReadonlyMap<string, string>
  private readonly reply: (Packet | string)[]
  private last: string | undefined

  constructor(fetch: Fetch, capabilities: ReadonlyMap<string, string>, reply: (Packet | string)[]) {
    this.fetch = fetch
    this.capabilities = capabilities
    this.reply = reply
  }

  /** True when the pack is to follow. */
  round(haves: string[], isDone: boolean): boolean {
    const { fetch, capabilities, reply } = this
    const isDetailed = capabilities.has('multi_ack_detailed')
    const isMulti = isDetailed || capabilities.has('multi_ack')
    for (const id of fetch.acknowledge(haves)) {
      if (isMulti) reply.push(`ACK ${id} ${isDetailed ? 'common' : 'continue'}`)
      else if (!this.last) reply.push(`ACK ${id}`)
      this.last = id
    }
    const { last } = this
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
}
