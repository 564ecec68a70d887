import { countAtMost, IntList } from '../bytes/arrays.ts'
import { PackwrightError } from '../bytes/errors.ts'
import { toHex } from '../bytes/text.ts'
import { idBytes, idLength, type ObjectFormat, type ObjectId } from '../object/id.ts'
import type { RangeSource } from '../store/files.ts'
import type { Scratch } from '../store/scratch.ts'
import { TAG, typeName } from './format.ts'
import { IdDirectory } from './id-directory.ts'
import { FIXED_LINK_SIZE, fixedLinkAt, TreeLinkCursor } from './link-cursor.ts'
import { NO_BASE, NO_TARGET, type PackLinks } from './links.ts'
import type { SortedIds } from './sorted-ids.ts'

export const ABSENT = -1

/** Packs up to this size share one hash table, once so many searches have been made in them that it pays. */
const SMALL_PACK = 32_768

/** A stored pack with its two indexes in memory. */
export interface LinkedPack {
  readonly name: string
  readonly source: RangeSource
  readonly index: SortedIds
  readonly links: PackLinks
}

/** A pack in a graph. Its entry at position `p` is object `first + p`. */
export interface GraphPack extends LinkedPack {
  readonly first: number
  readonly cursor: TreeLinkCursor
  /** By target: the object it stands for, plus one. Filled on demand. */
  targets?: Int32Array
}

/**
 * The objects of several packs, numbered oldest pack first, with their types, sizes and links. Nothing here reads
 * the store.
 *
 * An object that is stored more than once has one number: that of its oldest copy. So a later pack never replaces an
 * object, and a delta's base is never newer than the delta, which rules out cycles between packs.
 */
export class ObjectGraph {
  readonly format: ObjectFormat
  readonly scratch: Scratch
  readonly packs: readonly GraphPack[]
  /** One more than the highest number. */
  readonly count: number
  private readonly firsts: number[]
  /** A link may name an object that is not here, as in a shallow or partial clone. It then reads as `ABSENT`. */
  private readonly isPartial: boolean
  /** The packs that are searched one by one; the others are in `directory`. */
  private searched: readonly GraphPack[]
  private directory: IdDirectory | undefined
  private searchesLeft: number
  private runs = new IntList()
  private baseRuns = new IntList()

  constructor(format: ObjectFormat, packs: readonly LinkedPack[], scratch: Scratch, isPartial = false) {
    let count = 0
    this.format = format
    this.scratch = scratch
    this.packs = packs.map(({ name, source, index, links }) => {
      count += links.count
      return {
        name,
        source,
        index,
        links,
        first: count - links.count,
        cursor: new TreeLinkCursor(links.edges, links.linksAt),
        targets: undefined,
      }
    })
    this.firsts = this.packs.map((pack) => pack.first)
    this.count = count
    this.isPartial = isPartial
    this.searched = this.packs
    const small = packs.filter(({ links }) => links.count <= SMALL_PACK)
    this.searchesLeft =
      small.length > 2 ? small.reduce((sum, { links }) => sum + links.count, 0) : Number.POSITIVE_INFINITY
  }

  /** The number of the object whose id is at `id[at]`, or `ABSENT`. With `before`, newer packs need not be searched. */
  findBytes(id: Uint8Array, at: number, before = this.count): number {
    this.searchesLeft -= this.searched.length
    if (this.searchesLeft < 0) this.buildDirectory()
    const listed = this.directory?.find(id, at) ?? ABSENT
    for (const pack of this.searched) {
      if (pack.first >= before || (listed !== ABSENT && pack.first > listed)) break
      const rank = pack.index.find(id, at)
      if (rank >= 0) return pack.first + pack.links.position[rank]
    }
    return listed
  }

  find(id: ObjectId): number {
    return this.findBytes(idBytes(id, this.format), 0)
  }

  require(id: ObjectId): number {
    const object = this.find(id)
    if (object === ABSENT) throw new PackwrightError('missing-object', `there is no object ${id}`, { id })
    return object
  }

  packOf(object: number): GraphPack {
    return this.packs[countAtMost(this.firsts, object) - 1]
  }

  idBytes(object: number): Uint8Array {
    const { index, links, first } = this.packOf(object)
    return index.id(links.rank[object - first])
  }

  id(object: number): ObjectId {
    return toHex(this.idBytes(object))
  }

  type(object: number): number {
    const { links, first } = this.packOf(object)
    return links.type[object - first]
  }

  size(object: number): number {
    const { links, first } = this.packOf(object)
    return links.size[object - first]
  }

  /** See `PackLinks.hint`. */
  hint(object: number): number {
    const { links, first } = this.packOf(object)
    return links.hint[object - first]
  }

  /** The length of the object's entry. */
  storedSize(object: number): number {
    const { links, first } = this.packOf(object)
    return links.offset[object - first + 1] - links.offset[object - first]
  }

  /** The object that this one is stored as a delta of, or `NO_BASE`. */
  base(object: number): number {
    const pack = this.packOf(object)
    const base = pack.links.base[object - pack.first]
    return base === NO_BASE ? NO_BASE : this.target(pack, base)
  }

  /** The number of the object at a position in a pack, which an older copy may have. */
  numberAt(pack: GraphPack, position: number): number {
    return this.target(pack, pack.links.position[pack.links.rank[position]])
  }

  /** How many links a commit or tag has. */
  linkCount(object: number): number {
    const { links, first } = this.packOf(object)
    return (links.linksAt[object - first + 1] - links.linksAt[object - first]) / FIXED_LINK_SIZE
  }

  /** Link 0 of a tag is its object. Link 0 of a commit is its tree, and the parents follow. */
  link(object: number, n: number): number {
    const pack = this.packOf(object)
    const position = object - pack.first
    const at = pack.links.linksAt[position] + FIXED_LINK_SIZE * n
    if (at < pack.links.linksAt[position + 1]) return this.target(pack, fixedLinkAt(pack.links.edges, at))
    const id = this.id(object)
    throw new PackwrightError('bad-object', `object ${id}: git cannot parse this ${typeName(this.type(object))}`, {
      id,
    })
  }

  /** What a chain of tags ends in; any other object itself. */
  peel(object: number): number {
    let peeled = object
    while (peeled !== ABSENT && this.type(peeled) === TAG) peeled = this.link(peeled, 0)
    return peeled
  }

  /**
   * Adds a tree's entries to `found`, in no particular order. Entries that it shares with a delta base for which
   * `isCovered` holds are left out: a walk that visits both trees then pays only for their difference.
   */
  treeEntries(tree: number, found: IntList, isCovered?: (tree: number) => boolean): void {
    const pack = this.packOf(tree)
    const {
      cursor,
      links: { base },
    } = pack
    // Invariant: `runs` holds the entries of the tree at `position` that are wanted, as ascending [start, end) pairs.
    this.runs.length = 0
    this.runs.push(0)
    this.runs.push(NO_TARGET)
    for (let position = tree - pack.first; ; position = base[position]) {
      const { runs, baseRuns } = this
      const wanted = runs.values
      baseRuns.length = 0
      cursor.open(position)
      for (let entry = 0, run = 0; cursor.next(); ) {
        while (run < runs.length && wanted[run + 1] <= entry) run += 2
        if (run === runs.length) break
        const { target, runStart, runLength } = cursor
        if (runLength === 0) {
          const object = entry++ >= wanted[run] && target !== NO_TARGET ? this.target(pack, target) : ABSENT
          if (object !== ABSENT) found.push(object)
          continue
        }
        const copyEnd = entry + runLength
        for (let next = run; next < runs.length && wanted[next] < copyEnd; next += 2) {
          baseRuns.push(runStart + Math.max(wanted[next], entry) - entry)
          baseRuns.push(runStart + Math.min(wanted[next + 1], copyEnd) - entry)
        }
        entry = copyEnd
      }
      if (baseRuns.length === 0 || isCovered?.(this.target(pack, base[position]))) return
      this.runs = baseRuns
      this.baseRuns = runs
    }
  }

  private buildDirectory(): void {
    this.directory = new IdDirectory(this.packs.filter(({ links }) => links.count <= SMALL_PACK))
    this.searched = this.packs.filter(({ links }) => links.count > SMALL_PACK)
    this.searchesLeft = Number.POSITIVE_INFINITY
  }

  private target(pack: GraphPack, word: number): number {
    if (pack.first === 0 && word < pack.links.count) return word
    pack.targets ??= new Int32Array(pack.links.count + pack.links.externalCount)
    pack.targets[word] ||= this.lookUp(pack, word) + 1
    return pack.targets[word] - 1
  }

  private lookUp(pack: GraphPack, word: number): number {
    const { index, links } = pack
    if (word < links.count) {
      const older = this.findBytes(index.bytes, index.idAt(links.rank[word]), pack.first)
      return older === ABSENT ? pack.first + word : older
    }
    const at = (word - links.count) * idLength(this.format)
    const object = this.findBytes(links.externalIds, at)
    if (object !== ABSENT || this.isPartial) return object
    const id = toHex(links.externalIds, at, at + idLength(this.format))
    throw new PackwrightError('missing-object', `${pack.name}.pack names ${id}, which is in none of the packs`, { id })
  }
}
