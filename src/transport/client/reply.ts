import { MiB } from '../../bytes/arrays.ts'
import { ByteReader } from '../../bytes/byte-reader.ts'
import { hasCode, PackwrightError } from '../../bytes/errors.ts'
import { decodeText, quote } from '../../bytes/text.ts'
import { PacketReader } from '../../protocol/packet-reader.ts'
import { lineText, type Packet, protocolError } from '../../protocol/pkt-line.ts'
import { decodeBand } from '../../protocol/side-band.ts'
import type { Endpoint } from './endpoint.ts'
import { failure } from './failure.ts'

/** Text other than a ref list: room for 300,000 ids. */
const MAX_TEXT = 16 * MiB
/** Milliseconds to wait for the end of a body that has said all it has to. A finished connection can be used again. */
const LINGER = 100

/** Told of the text that a remote sends for the user, in pieces that end in `\n` or, to redraw a line, `\r`. */
export type OnMessage = (text: string) => void

/** A server's answer, read as pkt-lines. Every message ends in a marker, so input that just ends has been cut. */
export class Reply {
  /** How many bytes may be read as lines. */
  maxText = MAX_TEXT
  /** What ended the last run of lines. */
  marker: Packet['kind'] | undefined
  private readonly endpoint: Endpoint
  private readonly bytes: ByteReader
  private readonly packets: PacketReader
  private readonly onClose: () => void
  private mayEnd = false

  constructor(endpoint: Endpoint, chunks: AsyncIterable<Uint8Array>, onClose: () => void) {
    this.endpoint = endpoint
    this.bytes = new ByteReader(this.untilCut(chunks))
    this.packets = new PacketReader(this.bytes)
    this.onClose = onClose
  }

  /** The next line, or undefined at a marker. */
  async line(): Promise<string | undefined> {
    const packet = await this.packet()
    if (this.bytes.position > this.maxText) {
      const message = `${this.endpoint.url} sent more than ${this.maxText} bytes of text`
      throw new PackwrightError('limit-exceeded', message, { limit: 'responseText' })
    }
    if (packet.kind === 'data') return lineText(packet.payload)
    this.marker = packet.kind
    return undefined
  }

  /** The lines up to the next marker. */
  async *lines(): AsyncGenerator<string, void> {
    for (let line = await this.line(); line !== undefined; line = await this.line()) yield line
  }

  /** The next `count` bytes as text, left unread. */
  async peek(count: number): Promise<string> {
    const { bytes } = this
    await bytes.fill(count)
    return decodeText(bytes.buffer.subarray(bytes.at, bytes.at + count))
  }

  /** The data band, up to a flush. Each chunk may be kept. */
  async *band(onMessage?: OnMessage): AsyncGenerator<Uint8Array, void> {
    const { url, scrub } = this.endpoint
    for (let packet = await this.packet(); packet.kind !== 'flush'; packet = await this.packet()) {
      let data: Uint8Array | undefined
      try {
        data = decodeBand(packet, onMessage && ((text) => onMessage(scrub(text))))
      } catch (error) {
        if (!hasCode(error, 'remote') || packet.kind !== 'data') throw error
        throw failure('failed', `${url} failed while answering: ${this.said(decodeText(packet.payload.subarray(1)))}`)
      }
      if (data) yield data.slice()
    }
  }

  /** All that is left, for a pack without side-band. */
  rest(): AsyncGenerator<Uint8Array, void> {
    this.mayEnd = true
    return this.bytes.rest()
  }

  unexpected(line: string | undefined, expected: string): PackwrightError {
    const found = line === undefined ? `a ${this.marker} packet` : this.said(line)
    return protocolError(`${this.endpoint.url} sent ${found} where ${expected} should be`)
  }

  /** Closes an answer that has been read to its last marker. */
  async finish(): Promise<void> {
    const timer = setTimeout(this.onClose, LINGER)
    this.mayEnd = true
    await this.bytes.fill(this.bytes.available + 1).catch(() => {})
    clearTimeout(timer)
    this.close()
  }

  close(): void {
    this.onClose()
  }

  private async packet(): Promise<Packet> {
    const packet = (await this.packets.next()) as Packet
    if (packet.kind !== 'error') return packet
    throw failure('refused', `${this.endpoint.url} refused: ${this.said(packet.message)}`)
  }

  private said(text: string): string {
    return quote(this.endpoint.scrub(text).trimEnd(), 1000)
  }

  private async *untilCut(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array, void> {
    yield* chunks
    if (!this.mayEnd) throw failure('cut', `the answer from ${this.endpoint.url} ended before it was complete`)
  }
}
