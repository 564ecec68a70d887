import { concat } from '../bytes/arrays.ts'
import type { Lease } from '../bytes/budget.ts'
import { ByteReader } from '../bytes/byte-reader.ts'
import { hasCode, PackwrightError } from '../bytes/errors.ts'
import { forEachParallel } from '../bytes/parallel.ts'
import { cancelUnread, collect } from '../bytes/streams.ts'
import { toHex } from '../bytes/text.ts'
import { idLength, type ObjectFormat } from '../object/id.ts'
import { fileChunks, getFile, loadFile, storedSource } from '../store/files.ts'
import type { Scratch } from '../store/scratch.ts'
import type { Store } from '../store/store.ts'
import { sortById } from './idx.ts'
import { requireResolved } from './indexer/closure.ts'
import { IndexJob } from './indexer/job.ts'
import { resolveDeltas } from './indexer/resolver.ts'
import { Scanner } from './indexer/scanner.ts'
import { encodeLinks } from './indexer/write-links.ts'
import { NO_LIMITS } from './limits.ts'
import { PackLinks } from './links.ts'
import type { LinkedPack } from './object-graph.ts'

/** Workers let six calls wait at once. */
const PARALLEL_PACKS = 6

/** A stored pack: the files `<name>.pack`, `<name>.idx` and `<name>.links`. */
export interface PackName {
  name: string
  /** With it, opening takes one read instead of three, and is shared between the operations on one budget. */
  checksum?: string
}

export interface PackHome {
  store: Store
  format: ObjectFormat
  scratch: Scratch
}

export function packKeys(name: string): string[] {
  return [`${name}.pack`, `${name}.idx`, `${name}.links`]
}

/** Loads the indexes of packs. They stay charged to `lease`, or pinned by its operation. */
export async function openLinkedPacks(home: PackHome, packs: readonly PackName[], lease: Lease): Promise<LinkedPack[]> {
  const opened: LinkedPack[] = []
  await forEachParallel(packs.entries(), PARALLEL_PACKS, async ([n, { name, checksum }]) => {
    const load = (into: Lease): Promise<PackLinks> => loadLinks(home, name, checksum, into)
    const links = await (checksum ? lease.share(`${checksum} ${name}`, load) : load(lease.lease()))
    opened[n] = { name, source: storedSource(home.store, `${name}.pack`), index: links.index, links }
  })
  return opened
}

/** The hash at the end of a stored pack. */
async function trailerOf({ store, format }: PackHome, key: string): Promise<string> {
  const { size, body } = await getFile(store, key, { offset: 0, length: 1 })
  cancelUnread(body)
  const length = Math.min(size, idLength(format))
  return toHex(await collect(storedSource(store, key).read(size - length, size), new Uint8Array(length)))
}

async function loadLinks(home: PackHome, name: string, checksum: string | undefined, lease: Lease): Promise<PackLinks> {
  const { store, format } = home
  const [packKey, , key] = packKeys(name)
  const pack = { name, checksum: checksum ?? (await trailerOf(home, packKey)) }
  const file = await store.get(key)
  const stored = file && soundLinks(await loadFile(file, lease, storedSource(store, key)), format, pack)
  if (stored) return stored
  await lease.resize(0)
  const bytes = await deriveLinks(home, name, lease)
  await lease.resize(bytes.length)
  const links = soundLinks(bytes, format, pack)
  if (!links) throw new PackwrightError('bad-pack', `${packKey} is not the pack ${pack.checksum}`, { key: packKey })
  // The file only saves time, so a store that cannot be written is no reason to fail a read.
  // The deletion reaches any cache in front of the store.
  await Promise.resolve(file && store.delete([key]))
    .then(() => store.put(key, bytes))
    .catch(() => {})
  return links
}

/** Undefined if the bytes are damaged or belong to another pack. */
export function soundLinks(
  bytes: Uint8Array,
  format: ObjectFormat,
  { name, checksum }: Required<PackName>,
): PackLinks | undefined {
  try {
    const links = new PackLinks(bytes, format, packKeys(name)[2])
    return checksum === toHex(links.index.packChecksum) ? links : undefined
  } catch (error) {
    if (hasCode(error, 'bad-index')) return undefined
    throw error
  }
}

/** Rebuilds a `.links` file that is missing or damaged, by indexing the stored pack again. */
async function deriveLinks({ store, format, scratch }: PackHome, name: string, parent: Lease): Promise<Uint8Array> {
  const key = `${name}.pack`
  const file = await getFile(store, key)
  const source = storedSource(store, key)
  const lease = parent.lease()
  const job = new IndexJob({ format, limits: NO_LIMITS, lease, scratch })
  const reader = new ByteReader(fileChunks(file, source))
  try {
    const checksum = await new Scanner(job, reader).scanPack()
    await resolveDeltas(job, source)
    requireResolved(job.table)
    return concat([...encodeLinks(job.table, sortById(job.table.indexEntries(), format), checksum)])
  } catch (error) {
    if (!hasCode(error, 'bad-pack')) throw error
    throw new PackwrightError(error.code, `${key}: ${error.message}`, { ...error.data, key, cause: error })
  } finally {
    await reader.close()
    cancelUnread(file.body)
    lease.release()
  }
}
