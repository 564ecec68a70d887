import { compareAt } from '../bytes/arrays.ts'
import type { Budget } from '../bytes/budget.ts'
import { randomHex } from '../bytes/random.ts'
import { encodeText } from '../bytes/text.ts'
import type { ObjectFormat } from '../object/id.ts'
import type { StoredPack } from '../pack/indexer/index-pack.ts'
import { openPacks, type PackSet } from '../pack/pack-set.ts'
import { isHidden } from '../refdb/names.ts'
import type { Ref } from '../refdb/ref-table.ts'
import type { Store } from '../store/store.ts'
import type { Remote } from './backend.ts'
import { type Ledger, type Outcome, type RepositoryInfo, storePrefix, type Transaction } from './ledger.ts'

function inByteOrder(a: string, b: string): number {
  const [x, y] = [encodeText(a), encodeText(b)]
  return compareAt(x, 0, y, 0, Math.min(x.length, y.length)) || x.length - y.length
}

/** Sorted, and without those that a shorter one covers. */
function disjoint(prefixes: readonly string[]): string[] {
  const kept: string[] = []
  for (const prefix of prefixes.toSorted(inByteOrder)) {
    if (kept.length === 0 || !prefix.startsWith(kept[kept.length - 1])) kept.push(prefix)
  }
  return kept
}

/** One operation's handle on a repository. Read refs before objects: the packs then hold all that the refs name. */
export class Repository {
  readonly info: RepositoryInfo
  readonly ledger: Remote<Ledger>
  readonly store: Store

  constructor(info: RepositoryInfo, ledger: Remote<Ledger>, store: Store) {
    this.info = info
    this.ledger = ledger
    this.store = store
  }

  get format(): ObjectFormat {
    return this.info.format
  }

  /** What all its store keys start with. */
  get prefix(): string {
    return storePrefix(this.info.id)
  }

  /** Pages of refs in git's order, hidden ones included. */
  async *allRefs(prefixes: readonly string[] = ['']): AsyncGenerator<Ref[], void> {
    const wanted = disjoint(prefixes)
    for (let after: string | undefined, isLast = false; !isLast; ) {
      const page = await this.ledger.listRefs(wanted, after)
      yield page.refs
      after = page.refs.at(-1)?.name
      isLast = page.isLast
    }
  }

  /** Pages of the refs that clients may see. */
  async *visibleRefs(prefixes?: readonly string[]): AsyncGenerator<Ref[], void> {
    for await (const refs of this.allRefs(prefixes)) yield refs.filter(({ name }) => this.isVisible(name))
  }

  isVisible(ref: string): boolean {
    return !isHidden(ref, this.info.settings.hiddenRefs)
  }

  /** HEAD as clients see it: not at all if its branch is hidden. */
  get visibleHead(): RepositoryInfo['head'] | undefined {
    return this.isVisible('HEAD') && this.isVisible(this.info.head.target) ? this.info.head : undefined
  }

  livePacks(): Promise<StoredPack[]> {
    return this.ledger.listPacks(this.info.id)
  }

  async openObjects(budget: Budget, packs?: readonly StoredPack[]): Promise<PackSet> {
    return openPacks(this.store, packs ?? (await this.livePacks()), {
      format: this.format,
      prefix: this.prefix,
      budget,
    })
  }

  commit(change: Omit<Transaction, 'id' | 'repositoryId' | 'format'>): Promise<Outcome> {
    return this.ledger.commit({ ...change, id: randomHex(16), repositoryId: this.info.id, format: this.format })
  }
}
