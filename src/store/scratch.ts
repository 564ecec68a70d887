import type { Lease } from '../bytes/budget.ts'
import { Spool } from './spool.ts'
import type { Store } from './store.ts'
import { uniqueName } from './unique-name.ts'

/** Where an operation keeps what is too large for memory: `<prefix>tmp-<random>`, removed before it ends. */
export class Scratch {
  private readonly store: Store
  private readonly prefix: string

  constructor(store: Store, prefix: string) {
    this.store = store
    this.prefix = prefix
  }

  spool(lease: Lease): Spool {
    return new Spool(this.store, this.prefix + uniqueName('tmp'), lease)
  }

  /** A sealed spool that holds `chunks`. The caller discards it. */
  async keep(chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>, lease: Lease): Promise<Spool> {
    const spool = this.spool(lease)
    try {
      for await (const chunk of chunks) await spool.write(chunk)
      await spool.seal()
      return spool
    } catch (error) {
      await spool.discard()
      throw error
    }
  }
}
