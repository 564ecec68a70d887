import { concat } from '../bytes/arrays.ts'
import type { Lease } from '../bytes/budget.ts'
import { ByteReader } from '../bytes/byte-reader.ts'
import { hasCode, PackwrightError } from '../bytes/errors.ts'
import { forEachParallel } from '../bytes/parallel.ts'
import { cancelUnread } from '../bytes/streams.ts'
import type { ObjectFormat } from '../object/id.ts'
import { fileChunks, getFile, loadFile, storedSource } from '../store/files.ts'
import type { Scratch } from '../store/scratch.ts'
import type { Store } from '../store/store.ts'
import { PackIndex, sortById } from './idx.ts'
import { requireResolved } from './indexer/closure.ts'
import { IndexJob } from './indexer/job.ts'
import { resolveDeltas } from './indexer/resolver.ts'
import { Scanner } from './indexer/scanner.ts'
import { encodeLinks } from './indexer/write-links.ts'
import { NO_LIMITS } from './limits.ts'
import { PackLinks } from './links.ts'
import type { LinkedPack } from './object-graph.ts'

/** Each pack takes two calls, and Workers let six wait at once. */
const PARALLEL_PACKS = 3

/** A stored pack: the files `<name>.pack`, `<name>.idx` and `<name>.links`. */
export interface PackName {
  name: string
  /** With it, the pack's indexes are cached in the memory budget and shared between operations. */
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
    const load = (into: Lease): ReturnType<typeof loadIndexes> => loadIndexes(home, name, into)
    const indexes = await (checksum ? lease.share(`${checksum} ${name}`, load) : load(lease.lease()))
    opened[n] = { name, source: storedSource(home.store, `${name}.pack`), ...indexes }
  })
  return opened
}

async function loadIndexes(
  home: PackHome,
  name: string,
  lease: Lease,
): Promise<{ index: PackIndex; links: PackLinks }> {
  const [, indexKey, linksKey] = packKeys(name)
  const { store, format } = home
  const gets = [getFile(store, indexKey), store.get(linksKey)] as const
  const files = await Promise.allSettled(gets)
  let index: PackIndex
  try {
    const [indexFile, linksFile] = await Promise.all(gets)
    index = new PackIndex(await loadFile(indexFile, lease, storedSource(store, indexKey)), format, indexKey)
    const stored = linksFile && (await loadFile(linksFile, lease, storedSource(store, linksKey)))
    const links = stored && soundLinks(stored, index, linksKey)
    if (links) return { index, links }
  } finally {
    for (const file of files) if (file.status === 'fulfilled') cancelUnread(file.value?.body)
  }
  await lease.resize(index.bytes.length)
  const bytes = await deriveLinks(home, name, lease)
  await lease.resize(index.bytes.length + bytes.length)
  const links = new PackLinks(bytes, index, indexKey)
  // The file only saves time, so a store that cannot be written is no reason to fail a read.
  await store.put(linksKey, bytes).catch(() => {})
  return { index, links }
}

function soundLinks(bytes: Uint8Array, index: PackIndex, key: string): PackLinks | undefined {
  try {
    return new PackLinks(bytes, index, key)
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
