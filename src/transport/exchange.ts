import { MiB } from '../bytes/arrays.ts'
import type { Lease } from '../bytes/budget.ts'
import type { ByteReader } from '../bytes/byte-reader.ts'
import { PackwrightError } from '../bytes/errors.ts'
import type { ObjectFormat } from '../object/id.ts'
import { PacketReader } from '../protocol/packet-reader.ts'

/** The text of a request, before any pack: room for 100,000 refs. */
const MAX_REQUEST_TEXT = 16 * MiB
/** What parsed lines take for each byte on the wire. */
const PARSED_BYTES_PER_BYTE = 3

/** The bytes of an answer. It starts once everything that could be refused with an HTTP status is settled. */
export type Answer = Iterable<Uint8Array> | AsyncIterable<Uint8Array>

/** One request to a git service. */
export interface Exchange {
  input: ByteReader
  /** The caller releases it when the answer has ended. */
  lease: Lease
  /** Told of a failure that came too late to be thrown. */
  onError(error: unknown): void
}

/** Reads a request's pkt-lines within the limit on their size, and charges for them. */
export function requestPackets({ input, lease }: Exchange): PacketReader {
  const text = lease.lease()
  return new PacketReader(input, (position) => {
    if (position <= MAX_REQUEST_TEXT) return text.resize(PARSED_BYTES_PER_BYTE * position)
    const message = `the request has over ${MAX_REQUEST_TEXT} bytes of commands; send fewer refs at a time`
    throw new PackwrightError('limit-exceeded', message, { limit: 'requestText', offset: position })
  })
}

export function formatMismatch(server: ObjectFormat, client: ObjectFormat): PackwrightError {
  return new PackwrightError(
    'protocol',
    `this repository uses ${server} object ids and yours uses ${client}; git cannot convert between them. ` +
      `Work in a fresh clone of this one, or push yours under a new name, created with {"objectFormat": "${client}"}`,
  )
}
