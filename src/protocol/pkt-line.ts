// A pkt-line: four hex digits that give its length, themselves included, then the payload.
// The lengths 0, 1 and 2 are markers, and "0004" is a line with no payload.
import { concat, grown, KiB, NO_BYTES } from '../bytes/arrays.ts'
import { PackwrightError } from '../bytes/errors.ts'
import { ChunkBuffer } from '../bytes/streams.ts'
import { decodeText, encodeText, hexValue, quote } from '../bytes/text.ts'

export const LENGTH_SIZE = 4
export const MAX_PACKET_SIZE = 65520

const MARKERS = ['flush', 'delim', 'response-end'] as const
const ERROR_PREFIX = 'ERR '

export type Packet =
  | { kind: 'data'; payload: Uint8Array }
  /** A line that starts with "ERR ": the other side gives up, and says why. */
  | { kind: 'error'; message: string }
  | { kind: 'flush' | 'delim' | 'response-end' }

export function protocolError(reason: string, offset?: number): PackwrightError {
  return new PackwrightError('protocol', offset === undefined ? reason : `${reason} at offset ${offset}`, { offset })
}

/** The size on the wire of the packet at `bytes[at]`, which is at `offset` in the input. */
export function packetSize(bytes: Uint8Array, at: number, offset: number): number {
  let length = 0
  for (let i = 0; i < LENGTH_SIZE; i++) length = (length << 4) | hexValue(bytes[at + i])
  if (length < 0 || length === 3 || length > MAX_PACKET_SIZE) {
    throw protocolError(`bad pkt-line length ${quote(decodeText(bytes.subarray(at, at + LENGTH_SIZE)))}`, offset)
  }
  return Math.max(length, LENGTH_SIZE)
}

/** Parses one whole packet. The payload is a view of `bytes`. */
export function parsePacket(bytes: Uint8Array): Packet {
  const marker = bytes.length === LENGTH_SIZE ? MARKERS[hexValue(bytes[3])] : undefined
  if (marker) return { kind: marker }
  const payload = bytes.subarray(LENGTH_SIZE)
  const isError = payload[0] === 0x45 && decodeText(payload.subarray(0, ERROR_PREFIX.length)) === ERROR_PREFIX
  return isError ? { kind: 'error', message: lineText(payload).slice(ERROR_PREFIX.length) } : { kind: 'data', payload }
}

/** A payload as text, without the newline that may end it. */
export function lineText(payload: Uint8Array): string {
  return decodeText(payload[payload.length - 1] === 0x0a ? payload.subarray(0, -1) : payload)
}

export function writeLength(target: Uint8Array, at: number, length: number): void {
  const digits = length.toString(16).padStart(LENGTH_SIZE, '0')
  for (let i = 0; i < LENGTH_SIZE; i++) target[at + i] = digits.charCodeAt(i)
}

/**
 * The bytes of a packet. A string is a line of text, to which a newline is added.
 *
 * @example
 * encodePacket('done') // the bytes of "0009done\n"
 * encodePacket({ kind: 'flush' }) // "0000"
 */
export function encodePacket(packet: Packet | string): Uint8Array {
  if (typeof packet === 'string') return frame(encodeText(`${packet}\n`))
  if (packet.kind === 'data') return frame(packet.payload)
  if (packet.kind === 'error') return encodePacket(ERROR_PREFIX + packet.message)
  return encodeText(`000${MARKERS.indexOf(packet.kind)}`)
}

export const FLUSH: Packet = { kind: 'flush' }
export const DELIM: Packet = { kind: 'delim' }

export function encodePackets(packets: Iterable<Packet | string>): Uint8Array {
  // An array for each line would take several times the size of a long list.
  const buffer = new ChunkBuffer(4 * KiB)
  for (const packet of packets) buffer.write(encodePacket(packet))
  buffer.flush()
  return concat(buffer.take())
}

function frame(payload: Uint8Array): Uint8Array {
  const size = LENGTH_SIZE + payload.length
  if (size > MAX_PACKET_SIZE) {
    throw new PackwrightError(
      'bad-argument',
      `a pkt-line holds ${MAX_PACKET_SIZE - LENGTH_SIZE} bytes, not ${payload.length}`,
    )
  }
  const bytes = new Uint8Array(size)
  writeLength(bytes, 0, size)
  bytes.set(payload, LENGTH_SIZE)
  return bytes
}

/** Packets in, bytes out. */
export function pktLineEncoder(): TransformStream<Packet | string, Uint8Array> {
  return new TransformStream({ transform: (packet, output) => output.enqueue(encodePacket(packet)) })
}

/**
 * Bytes in, packets out, whatever the chunk boundaries.
 *
 * @example
 * for await (const packet of response.body.pipeThrough(pktLineDecoder())) console.log(packet.kind)
 */
export function pktLineDecoder(): TransformStream<Uint8Array, Packet> {
  let offset = 0
  /** The packet under way, of which `filled` bytes have come. Until its length is known, it is only that long. */
  let packet = NO_BYTES
  let filled = 0
  return new TransformStream({
    transform(chunk, output): void {
      for (let at = 0; at < chunk.length; ) {
        if (filled === 0) packet = new Uint8Array(LENGTH_SIZE)
        const part = chunk.subarray(at, at + packet.length - filled)
        packet.set(part, filled)
        filled += part.length
        at += part.length
        if (filled === LENGTH_SIZE && packet.length === LENGTH_SIZE)
          packet = grown(packet, packetSize(packet, 0, offset))
        if (filled < packet.length) continue
        output.enqueue(parsePacket(packet))
        offset += filled
        filled = 0
      }
    },
    flush(): void {
      if (filled > 0) throw protocolError('the input ends inside the pkt-line', offset)
    },
  })
}
