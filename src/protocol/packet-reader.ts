import type { ByteReader } from '../bytes/byte-reader.ts'
import { PackwrightError } from '../bytes/errors.ts'
import { quote } from '../bytes/text.ts'
import { LENGTH_SIZE, lineText, type Packet, packetSize, parsePacket, protocolError } from './pkt-line.ts'

const REPORT_STEP = 65536

/** Lines up to a marker, and what ended them: `'end'` is the end of the input. */
export interface Section {
  lines: string[]
  end: 'flush' | 'delim' | 'response-end' | 'end'
}

export function remoteError(message: string): PackwrightError {
  return new PackwrightError('remote', `the remote says: ${quote(message, 1000)}`)
}

/** Pulls pkt-lines from input in which other data, such as a pack, may follow them. */
export class PacketReader {
  readonly bytes: ByteReader
  private readonly onLines: ((position: number) => Promise<void>) | undefined
  private told = 0

  /** `onLines` is told now and then how far text lines have been read, and may refuse more by throwing. */
  constructor(bytes: ByteReader, onLines?: (position: number) => Promise<void>) {
    this.bytes = bytes
    this.onLines = onLines
  }

  /** The next packet, valid until the one after it is asked for; `undefined` at the end of the input. */
  async next(): Promise<Packet | undefined> {
    const { bytes } = this
    if (bytes.available < LENGTH_SIZE && !(await bytes.fill(LENGTH_SIZE)) && bytes.available === 0) return undefined
    const size = bytes.available < LENGTH_SIZE ? LENGTH_SIZE : packetSize(bytes.buffer, bytes.at, bytes.position)
    if (bytes.available < size && !(await bytes.fill(size)))
      throw protocolError('the input ends inside the pkt-line', bytes.position)
    return parsePacket(bytes.take(size))
  }

  /** Reads text lines up to the next marker. */
  async section(): Promise<Section> {
    const lines: string[] = []
    for (;;) {
      const packet = await this.next()
      if (packet?.kind === 'error') throw remoteError(packet.message)
      if (packet?.kind !== 'data') return { lines, end: packet?.kind ?? 'end' }
      lines.push(lineText(packet.payload))
      if (this.bytes.position - this.told < REPORT_STEP) continue
      this.told = this.bytes.position
      await this.onLines?.(this.told)
    }
  }
}
