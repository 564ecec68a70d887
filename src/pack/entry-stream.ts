import { MiB } from '../bytes/arrays.ts'
import type { Lease } from '../bytes/budget.ts'
import { ByteReader } from '../bytes/byte-reader.ts'
import { inflateChunks } from '../bytes/zlib.ts'
import type { RangeSource } from '../store/files.ts'
import type { Scratch } from '../store/scratch.ts'
import type { Spool } from '../store/spool.ts'
import { applyDeltaChunks } from './delta/stream.ts'
import { atEntry, EntryHeader, MAX_ENTRY_HEADER } from './format.ts'

/** A chunk from the store, the reader's window and the inflater's. */
const INFLATE_MEMORY = 1 * MiB

/** The stored bytes of one entry. */
export interface EntryPlace {
  source: RangeSource
  offset: number
  end: number
  idLength: number
}

async function* inflateEntry(
  { source, offset, end, idLength }: EntryPlace,
  lease: Lease,
): AsyncGenerator<Uint8Array, void> {
  const reader = new ByteReader(source.read(offset, end))
  try {
    await reader.fill(MAX_ENTRY_HEADER)
    const header = new EntryHeader(idLength).read(reader.buffer, reader.at, reader.end, offset)
    reader.at += header.length
    await lease.resize(Math.min(INFLATE_MEMORY, 3 * (end - offset) + header.size))
    yield* inflateChunks(reader, header.size)
  } finally {
    await reader.close()
  }
}

/** The object that an entry makes, of any size. A chunk is valid only until the next is asked for. */
export async function* entryChunks(
  entry: EntryPlace,
  base: (RangeSource & { size: number }) | undefined,
  lease: Lease,
): AsyncGenerator<Uint8Array, void> {
  const buffers = lease.lease()
  try {
    const data = inflateEntry(entry, buffers.lease())
    for await (const chunk of base ? applyDeltaChunks(base, data, buffers) : data) {
      lease.touch()
      yield chunk
    }
  } catch (error) {
    throw atEntry(entry.offset, error)
  } finally {
    buffers.release()
  }
}

/** The object at the end of a chain that starts with a whole one. Large steps on the way wait in `scratch`. */
export async function* chainChunks(
  chain: readonly EntryPlace[],
  scratch: Scratch,
  lease: Lease,
): AsyncGenerator<Uint8Array, void> {
  let base: Spool | undefined
  try {
    for (const entry of chain.slice(0, -1)) {
      const result = await scratch.keep(entryChunks(entry, base, lease), lease)
      await base?.discard()
      base = result
    }
    yield* entryChunks(chain[chain.length - 1], base, lease)
  } finally {
    await base?.discard()
  }
}
