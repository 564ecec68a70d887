import { KiB, MiB } from '../bytes/arrays.ts'
import type { Lease } from '../bytes/budget.ts'
import type { ByteReader } from '../bytes/byte-reader.ts'
import { PackwrightError } from '../bytes/errors.ts'
import { encodeText } from '../bytes/text.ts'
import type { ObjectFormat } from '../object/id.ts'
import { PacketReader } from '../protocol/packet-reader.ts'
import type { Packet } from '../protocol/pkt-line.ts'

/** The text of a request, before any pack: room for 100,000 refs. */
const MAX_REQUEST_TEXT = 16 * MiB
/** What parsed lines take for each byte on the wire. */
const PARSED_BYTES_PER_BYTE = 3
/** A shorter line takes as much memory as one of this size. */
const MIN_LINE_SIZE = 32
const CHARGE_STEP = 192 * KiB

/** The bytes of an answer. It starts once everything that could be refused with an HTTP status is settled. */
export type Answer = Iterable<Uint8Array> | AsyncIterable<Uint8Array>

/** One request to a git service. */
export interface Exchange {
  input: ByteReader
  /** The caller releases it when the answer has ended. */
  lease: Lease
  /** Told of a failure that came too late to be thrown. */
  onError(error: unknown): void
  /** What may be said of an error to the client. */
  reasonOf(error: unknown): string
  /** Takes figures for the log. */
  note(facts: { objects?: number; bytesOut?: number; cached?: boolean }): void
}

/** Throws a failure to read the request as the client's fault. Each runtime has its own error for a lost connection. */
export function brokenOff(cause: unknown): never {
  throw cause instanceof PackwrightError ? cause : new PackwrightError('protocol', 'the request broke off', { cause })
}

class RequestReader extends PacketReader {
  private readonly lease: Lease
  /** The bytes read, with each line counted as at least `MIN_LINE_SIZE`. */
  private size = 0

  constructor(input: ByteReader, lease: Lease) {
    super(input)
    this.lease = lease
  }

  override async next(): Promise<Packet | undefined> {
    const start = this.bytes.position
    const packet = await super.next().catch(brokenOff)
    this.size += Math.max(MIN_LINE_SIZE, this.bytes.position - start)
    if (this.size > MAX_REQUEST_TEXT) {
      const message = `the request has over ${MAX_REQUEST_TEXT} bytes of commands; send fewer refs at a time`
      throw new PackwrightError('limit-exceeded', message, { limit: 'requestText', offset: start })
    }
    const needed = PARSED_BYTES_PER_BYTE * this.size
    if (needed > this.lease.bytes + CHARGE_STEP) await this.lease.resize(needed)
    // Only servers send errors. From a client this is text, such as a push option.
    return packet?.kind === 'error' ? { kind: 'data', payload: encodeText(`ERR ${packet.message}`) } : packet
  }
}

/** Reads a request's pkt-lines within the limit on their size, and charges for them. */
export function requestPackets({ input, lease }: Exchange): PacketReader {
  return new RequestReader(input, lease.lease())
}

export function formatMismatch(server: ObjectFormat, client: ObjectFormat): PackwrightError {
  return new PackwrightError(
    'protocol',
    `this repository uses ${server} object ids and yours uses ${client}; git cannot convert between them. ` +
      `Work in a fresh clone of this one, or push yours under a new name, created with {"objectFormat": "${client}"}`,
  )
}
