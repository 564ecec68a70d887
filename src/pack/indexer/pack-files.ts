import type { Lease } from '../../bytes/budget.ts'
import type { RangeSource } from '../../store/files.ts'
import { Spool } from '../../store/spool.ts'
import type { Store } from '../../store/store.ts'
import { nameOfKey, uniqueName } from '../../store/unique-name.ts'

/** A `.pack` that is being indexed. */
export type PackFile = RangeSource & Pick<Spool, 'key' | 'size' | 'persist' | 'discard'>

/** The files that one call writes, so that a failure can take them all back. */
export class PackFiles {
  private readonly store: Store
  private readonly prefix: string
  private readonly spools: Spool[] = []
  /** The names that this call made up. Under any other, files may be in use, and none is deleted. */
  private readonly names = new Set<string>()

  constructor(store: Store, prefix: string) {
    this.store = store
    this.prefix = prefix
  }

  /** Names are random, not the checksum: a key must be chosen before the first part is sent, and is never reused. */
  start(kind: 'pack' | 'state', lease: Lease): Spool {
    const name = this.prefix + uniqueName(kind)
    this.names.add(name)
    return this.open(`${name}.${kind}`, lease)
  }

  /** Writes one of a pack's indexes. */
  async write(pack: PackFile, extension: 'idx' | 'links', chunks: Iterable<Uint8Array>, lease: Lease): Promise<Spool> {
    const spool = this.open(`${nameOfKey(pack.key)}.${extension}`, lease)
    for (const chunk of chunks) await spool.write(chunk)
    await spool.seal()
    return spool
  }

  async discard(): Promise<void> {
    await Promise.all(
      this.spools.map((spool) => (this.names.has(nameOfKey(spool.key)) ? spool.discard() : spool.abandon())),
    )
  }

  private open(key: string, lease: Lease): Spool {
    const spool = new Spool(this.store, key, lease)
    this.spools.push(spool)
    return spool
  }
}
