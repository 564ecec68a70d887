// Side-band: the first byte of each packet says which of three streams the rest belongs to.
import { decodeText, encodeText } from '../bytes/text.ts'
import { remoteError } from './packet-reader.ts'
import { LENGTH_SIZE, MAX_PACKET_SIZE, type Packet, protocolError, writeLength } from './pkt-line.ts'

const BANDS = { data: 1, progress: 2, error: 3 } as const
const OVERHEAD = LENGTH_SIZE + 1

/** The packet size of the older `side-band` capability. */
export const SMALL_PACKET_SIZE = 1000

export type Band = keyof typeof BANDS

/** `content` as packets on one band. Empty content gives one empty packet, which is git's keepalive. */
export function encodeBand(band: Band, content: Uint8Array | string, packetSize = MAX_PACKET_SIZE): Uint8Array {
  const bytes = typeof content === 'string' ? encodeText(content) : content
  const step = packetSize - OVERHEAD
  const count = Math.max(1, Math.ceil(bytes.length / step))
  const packets = new Uint8Array(bytes.length + count * OVERHEAD)
  for (let n = 0; n < count; n++) {
    const part = bytes.subarray(n * step, (n + 1) * step)
    writeLength(packets, n * packetSize, OVERHEAD + part.length)
    packets[n * packetSize + LENGTH_SIZE] = BANDS[band]
    packets.set(part, n * packetSize + OVERHEAD)
  }
  return packets
}

/** The data in a side-band packet, if any. Progress goes to `onProgress`; an error is thrown as `remote`. */
export function decodeBand(packet: Packet, onProgress?: (text: string) => void): Uint8Array | undefined {
  if (packet.kind === 'error') throw remoteError(packet.message)
  if (packet.kind !== 'data') throw protocolError(`unexpected ${packet.kind} packet in side-band data`)
  const { payload } = packet
  const content = payload.subarray(1)
  if (payload[0] === BANDS.data) return content.length > 0 ? content : undefined
  if (payload[0] === BANDS.error) throw remoteError(decodeText(content).trimEnd())
  if (payload[0] !== BANDS.progress) throw protocolError(`bad side-band number ${payload[0] ?? '(none)'}`)
  if (content.length > 0) onProgress?.(decodeText(content))
  return undefined
}

/** Messages in, pkt-line bytes out, with a flush at the end. Plain bytes go on the data band. */
export function sideBandEncoder({
  packetSize,
}: {
  packetSize?: 1000 | 65520
} = {}): TransformStream<Uint8Array | { band: Band; content: Uint8Array | string }, Uint8Array> {
  return new TransformStream({
    transform(message, output): void {
      const { band, content } = message instanceof Uint8Array ? ({ band: 'data', content: message } as const) : message
      output.enqueue(encodeBand(band, content, packetSize))
    },
    flush: (output) => output.enqueue(encodeText('0000')),
  })
}

/**
 * Packets in, the data band out. It ends at a flush, and fails if the input ends without one.
 *
 * @example
 * const pack = body.pipeThrough(pktLineDecoder()).pipeThrough(sideBandDecoder({ onProgress: console.error }))
 */
export function sideBandDecoder({
  onProgress,
}: {
  onProgress?: (text: string) => void
} = {}): TransformStream<Packet, Uint8Array> {
  // A packet may end inside a character.
  const decoder = new TextDecoder()
  const show = (part: string): void => onProgress?.(decoder.decode(encodeText(part), { stream: true }))
  return new TransformStream({
    transform(packet, output): void {
      const data = packet.kind === 'flush' ? output.terminate() : decodeBand(packet, show)
      if (data) output.enqueue(data)
    },
    flush(): void {
      throw protocolError('the side-band data ends without a flush')
    },
  })
}
