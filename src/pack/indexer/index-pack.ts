import { type Lease, leaseFrom } from '../../bytes/budget.ts'
import { ByteReader } from '../../bytes/byte-reader.ts'
import { PackwrightError } from '../../bytes/errors.ts'
import { forEachParallel } from '../../bytes/parallel.ts'
import { randomHex } from '../../bytes/random.ts'
import { type ByteSource, cancelUnread, chunksOf } from '../../bytes/streams.ts'
import { toHex } from '../../bytes/text.ts'
import { forgetInflateInput } from '../../bytes/zlib.ts'
import { type CheckOptions, type Finding, ObjectChecker } from '../../object/checks/checker.ts'
import type { ObjectFormat } from '../../object/id.ts'
import { Scratch } from '../../store/scratch.ts'
import { Spool } from '../../store/spool.ts'
import type { Store } from '../../store/store.ts'
import { encodeIndex, sortById } from '../idx.ts'
import { type PackLimits, packLimits } from '../limits.ts'
import { ObjectGraph } from '../object-graph.ts'
import { openLinkedPacks, type PackHome, packKeys } from '../open.ts'
import type { PackSet } from '../pack-set.ts'
import type { OperationOptions } from '../progress.ts'
import { requireClosed, requireResolved } from './closure.ts'
import { IndexJob } from './job.ts'
import { resolveDeltas } from './resolver.ts'
import { Scanner } from './scanner.ts'
import { checkSpecialFiles } from './special-files.ts'
import { completeThinPack, needlessBases, thinBases, withoutBases } from './thin.ts'
import { encodeLinks } from './write-links.ts'

/** Sorting ids and laying out the links take this much for each object, for a moment. */
const WRITING_BYTES_PER_OBJECT = 20

export interface IndexPackOptions extends OperationOptions {
  store: Store
  /** Put before every key that is written, such as `'repos/7/'`. */
  prefix?: string
  /** Default: that of `bases`, or `'sha1'`. */
  format?: ObjectFormat
  /** The objects already stored. A thin pack is completed from them. */
  bases?: PackSet
  /** Refuse the pack unless all that its objects name is in it or in `bases`. */
  closed?: boolean
  /** Check the objects as git's `receive.fsckObjects` does. `{}` takes the default levels. */
  checks?: CheckOptions
  /** Told of each failed check whose level is `warn`. */
  onWarning?: (finding: Finding) => void
  limits?: Partial<PackLimits>
}

/** A pack in a store. */
export interface StoredPack {
  /** Its keys are this with `.pack`, `.idx` and `.links`. */
  name: string
  /** The hash that ends the pack, in hex. */
  checksum: string
  objectCount: number
  /** Bytes in the `.pack`. */
  size: number
}

export interface IndexedPack extends StoredPack {
  deltaCount: number
  /** How many of its objects were taken from `bases` to complete a thin pack. */
  appendedCount: number
  /** Bytes in all its objects. */
  inflatedSize: number
}

/**
 * Stores a pack as it streams in, under a new name, with the `.idx` that git would write. A failure leaves nothing
 * in the store.
 *
 * @example
 * const pack = await indexPack(request.body, { store: r2Store(env.PACKS), signal, onProgress })
 * console.log(`${pack.name}.pack has ${pack.objectCount} objects`)
 */
export async function indexPack(source: ByteSource, options: IndexPackOptions): Promise<IndexedPack> {
  const { store, prefix = '', bases, format = bases?.format ?? 'sha1', checks, onWarning, signal } = options
  if (bases && bases.format !== format) {
    throw new PackwrightError('bad-argument', `a ${format} pack cannot have bases in ${bases.format} packs`)
  }
  const checker = checks && new ObjectChecker(format, checks, onWarning)
  const home = { store, format, scratch: new Scratch(store, prefix) }
  const lease = leaseFrom(options)
  const files = new PackFiles(store, prefix)
  const reader = new ByteReader(chunksOf(source, { signal }))
  try {
    const pack = await storePack(reader, files, home, checker, lease.lease(), options)
    const [hasSpecialFile] = checker?.specialFiles() ?? []
    if (checker && hasSpecialFile) {
      const packs = [...(bases?.graph.packs ?? []), ...(await openLinkedPacks(home, [pack], lease))]
      await checkSpecialFiles(checker, new ObjectGraph(format, packs, home.scratch), lease)
    }
    return pack
  } catch (error) {
    await files.discard()
    throw error
  } finally {
    forgetInflateInput()
    lease.release()
    await reader.close()
    cancelUnread(source)
  }
}

async function storePack(
  reader: ByteReader,
  files: PackFiles,
  home: PackHome,
  checker: ObjectChecker | undefined,
  lease: Lease,
  { bases, closed, limits, onProgress }: Partial<IndexPackOptions>,
): Promise<IndexedPack> {
  const { format, scratch } = home
  const basesLease = bases?.lease
  const job = new IndexJob({ format, limits: packLimits(limits), lease, basesLease, scratch, checker, onProgress })
  const { table } = job
  let pack = files.startPack(lease)
  let checksum = await new Scanner(job, reader, pack).scanPack()
  await pack.seal()
  await resolveDeltas(job, pack)

  const appended = bases && table.unresolved > 0 ? thinBases(table, bases.graph) : new Int32Array(0)
  if (bases && appended.length > 0) {
    const thin = pack
    pack = files.startPack(lease)
    checksum = await completeThinPack(job, thin, pack, bases.graph, appended)
    await thin.discard()
    await pack.seal()
    await resolveDeltas(job, pack)
  }
  requireResolved(table)
  job.report('resolving')
  if ((closed || checker) && job.recorder.fault) throw job.recorder.fault
  if (closed) requireClosed(table, bases?.graph)

  // git refuses a pack in which a delta's base appears twice. It is rare, so the mended pack is simply indexed anew.
  const needless = appended.length > 0 ? needlessBases(table, table.count - appended.length) : []
  if (needless.length > 0) {
    const mended = new ByteReader(withoutBases(table, pack, needless))
    try {
      const result = await storePack(mended, files, home, undefined, lease, { limits })
      await pack.discard()
      return { ...result, appendedCount: appended.length - needless.length }
    } finally {
      await mended.close()
    }
  }

  await lease.lease().resize(table.count * WRITING_BYTES_PER_OBJECT)
  const order = sortById(table.indexEntries(), format)
  const index = await files.write('idx', encodeIndex(table.indexEntries(), order, checksum, format), lease)
  const links = await files.write('links', encodeLinks(table, order, checksum), lease)
  await forEachParallel([pack, index, links], 3, (file) => file.persist())
  lease.touch()
  lease.release()
  return {
    name: files.name,
    checksum: toHex(checksum),
    objectCount: table.count,
    size: pack.size,
    deltaCount: job.deltaCount,
    appendedCount: appended.length,
    inflatedSize: job.inflatedSize,
  }
}

/** The files that one call writes, so that a failure can take them all back. */
class PackFiles {
  name = ''
  private readonly store: Store
  private readonly prefix: string
  private readonly spools: Spool[] = []

  constructor(store: Store, prefix: string) {
    this.store = store
    this.prefix = prefix
  }

  /** Names are random, not the checksum: a key must be chosen before the first part is sent, and is never reused. */
  startPack(lease: Lease): Spool {
    this.name = `${this.prefix}pack-${randomHex(16)}`
    return this.open(packKeys(this.name)[0], lease)
  }

  async write(extension: 'idx' | 'links', chunks: Iterable<Uint8Array>, lease: Lease): Promise<Spool> {
    const spool = this.open(`${this.name}.${extension}`, lease)
    for (const chunk of chunks) await spool.write(chunk)
    await spool.seal()
    return spool
  }

  async discard(): Promise<void> {
    await Promise.all(this.spools.map((spool) => spool.discard()))
  }

  private open(key: string, lease: Lease): Spool {
    const spool = new Spool(this.store, key, lease)
    this.spools.push(spool)
    return spool
  }
}
