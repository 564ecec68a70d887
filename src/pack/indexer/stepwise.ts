// Indexing for packs that take more CPU time than one request has: store the bytes, then index them step by step.
// A step changes no file that an earlier one made, so one that was killed can simply be run again.
import { concat, equalBytes, NO_BYTES } from '../../bytes/arrays.ts'
import { ByteReader } from '../../bytes/byte-reader.ts'
import { createHash } from '../../bytes/hash.ts'
import { fromHex, toHex } from '../../bytes/text.ts'
import type { SpecialFile } from '../../object/checks/checker.ts'
import { idLength, type ObjectFormat } from '../../object/id.ts'
import { fileChunks, storedSource } from '../../store/files.ts'
import type { Store } from '../../store/store.ts'
import { nameOfKey } from '../../store/unique-name.ts'
import { badPack, PACK_HEADER_SIZE, parsePackHeader } from '../format.ts'
import { packKeys } from '../open.ts'
import { encodeCheckpoint, restoreCheckpoint } from './checkpoint.ts'
import type { IndexPackOptions, StoredPack } from './index-pack.ts'
import { Indexing, type Scanned } from './indexing.ts'
import type { IndexJob } from './job.ts'
import { Scanner } from './scanner.ts'

/** A stored `.pack` whose checksum is right, and that is not yet indexed. Plain data. */
export interface PendingPack extends StoredPack {
  /** The key of what the steps so far have found. */
  checkpoint?: string
}

export function keysOfPending({ name, checkpoint }: PendingPack): string[] {
  return checkpoint ? [...packKeys(name), checkpoint] : packKeys(name)
}

/** Passes a pack's chunks on, and returns what its header and trailer say once the checksum has proved right. */
export async function checkPackBytes(
  chunks: AsyncIterable<Uint8Array>,
  format: ObjectFormat,
  onChunk: (chunk: Uint8Array, size: number, objectCount: number | undefined) => unknown,
): Promise<Omit<StoredPack, 'name'>> {
  const hash = createHash(format)
  const trailerSize = idLength(format)
  let head = NO_BYTES
  let objectCount: number | undefined
  /** The last bytes so far, which may turn out to be the trailer. */
  let tail = NO_BYTES
  let size = 0
  for await (const chunk of chunks) {
    if (objectCount === undefined) head = concat([head, chunk.subarray(0, PACK_HEADER_SIZE)])
    if (head.length >= PACK_HEADER_SIZE) objectCount ??= parsePackHeader(head)
    const last = chunk.length >= trailerSize ? chunk : concat([tail, chunk])
    if (last === chunk) hash.update(tail)
    hash.update(last.subarray(0, Math.max(0, last.length - trailerSize)))
    tail = new Uint8Array(last.subarray(-trailerSize))
    size += chunk.length
    await onChunk(chunk, size, objectCount)
  }
  objectCount ??= parsePackHeader(head)
  if (size < PACK_HEADER_SIZE + trailerSize || !equalBytes(tail, hash.digest())) {
    throw badPack(
      size - tail.length,
      `the ${format} checksum is wrong, so the pack is damaged, cut short or of another object format`,
    )
  }
  return { checksum: toHex(tail), objectCount, size }
}

/** Stores a pack's bytes without indexing them. */
export function spoolPack(
  chunks: AsyncIterable<Uint8Array>,
  options: IndexPackOptions & { onBytes?: (size: number) => void },
): Promise<PendingPack> {
  const indexing = new Indexing(options)
  return indexing.guard(async () => {
    const job = indexing.newJob()
    const file = indexing.files.start('pack', job.lease)
    const summary = await checkPackBytes(chunks, job.table.format, (chunk, size, objectCount = 0) => {
      job.admitPack(objectCount, size)
      options.onBytes?.(size)
      return file.write(chunk)
    })
    await file.persist()
    return { name: nameOfKey(file.key), ...summary }
  })
}

/** Indexes until about `work` bytes have been hashed. The caller deletes the keys that the outcome no longer names. */
export function indexStep(
  pending: PendingPack,
  options: IndexPackOptions & { work: number },
): Promise<{ pending: PendingPack } | { stored: StoredPack }> {
  const indexing = new Indexing(options)
  return indexing.guard(async () => {
    const { job, earlierFiles } = await resume(indexing, pending, options.store, options.work)
    let pack = scannedOf(pending, options.store)
    await scanOn(job, pack, pending.objectCount)
    if (!job.isSpent) pack = await indexing.resolve(job, pack)
    const specialFiles = [
      ...new Map([...earlierFiles, ...indexing.specialFiles()].map((file) => [file.kind + file.id, file])).values(),
    ]

    if (!job.isSpent) {
      const { name, checksum, objectCount, size } = await indexing.finish(job, pack)
      const stored = { name, checksum, objectCount, size }
      await indexing.checkSpecialFiles(stored, specialFiles)
      return { stored }
    }
    indexing.requireReadable(job)
    const { file, checksum } = pack
    await file.persist()
    const checkpoint = indexing.files.start('state', job.lease)
    for (const chunk of encodeCheckpoint(job, specialFiles)) await checkpoint.write(chunk)
    await checkpoint.persist()
    return {
      pending: {
        name: nameOfKey(file.key),
        checksum: toHex(checksum),
        objectCount: job.table.expectedCount,
        size: file.size,
        checkpoint: checkpoint.key,
      },
    }
  })
}

async function resume(
  indexing: Indexing,
  { checkpoint }: PendingPack,
  store: Store,
  work: number,
): Promise<{ job: IndexJob; earlierFiles: SpecialFile[] }> {
  const file = checkpoint ? await store.get(checkpoint) : undefined
  if (checkpoint && file) {
    const job = indexing.newJob(work)
    const earlierFiles = await restoreCheckpoint(job, fileChunks(file, storedSource(store, checkpoint)))
    if (earlierFiles) return { job, earlierFiles }
    job.end()
  }
  return { job: indexing.newJob(work), earlierFiles: [] }
}

function scannedOf({ name, size, checksum }: PendingPack, store: Store): Scanned {
  const [key] = packKeys(name)
  const leave = async (): Promise<void> => {}
  return {
    file: { ...storedSource(store, key), key, size, persist: leave, discard: leave },
    checksum: fromHex(checksum),
  }
}

async function scanOn(job: IndexJob, { file, checksum }: Scanned, objectCount: number): Promise<void> {
  const { table } = job
  const end = file.size - checksum.length
  const reader = new ByteReader(file.read(table.offset[table.count], end))
  await new Scanner(job, reader).scanEntries(objectCount - table.count, true).finally(() => reader.close())
  if (table.count === objectCount && table.offset[objectCount] !== end)
    throw badPack(table.offset[objectCount], 'more data follows the last entry')
}
