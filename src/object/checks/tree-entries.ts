import { compareAt, NO_BYTES } from '../../bytes/arrays.ts'
import { SLASH, SPACE } from '../ascii.ts'
import { canonicalMode, FileMode, readMode } from '../mode.ts'
import { compareNames } from '../tree-order.ts'

const NO_STARTS: Int32Array = new Int32Array(1)

/** A tree that is already split, read by entry number. Each entry is `<octal mode> <name>\0<id>`. */
export class TreeEntries {
  content = NO_BYTES
  starts = NO_STARTS
  count = 0
  readonly idLength: number

  constructor(idLength: number) {
    this.idLength = idLength
  }

  load(content: Uint8Array, starts: Int32Array, count: number): void {
    this.content = content
    this.starts = starts
    this.count = count
  }

  /** Lets go of the tree, whose memory the caller accounts for. */
  unload(): void {
    this.load(NO_BYTES, NO_STARTS, 0)
  }

  mode(k: number): number {
    return readMode(this.content, this.starts[k])
  }

  isTree(k: number): boolean {
    return canonicalMode(this.mode(k)) === FileMode.tree
  }

  nameStart(k: number): number {
    const { content } = this
    let at = this.starts[k]
    while (at < content.length && content[at] !== SPACE) at++
    return at + 1
  }

  /** The position of the NUL between the name and the id. */
  nameEnd(k: number): number {
    return this.starts[k + 1] - this.idLength - 1
  }

  sameName(j: number, k: number): boolean {
    return this.#afterPrefix(j, k) === 0
  }

  /** Orders entry `j` against the name of entry `k`, taken as a folder's or not. */
  compare(j: number, k: number, asTree: boolean): number {
    const { content } = this
    const a = this.nameStart(j)
    const b = this.nameStart(k)
    return compareNames(content, a, this.nameEnd(j) - a, this.isTree(j), content, b, this.nameEnd(k) - b, asTree)
  }

  /**
   * Whether a file has the name of folder `k`, or a folder the name of file `k`. The tree must be sorted.
   * Only names such as `a.c` sort between `a` and `a/`, so the search is needed only next to one of those.
   */
  hasNamesake(k: number): boolean {
    const isTree = this.isTree(k)
    const neighbour = isTree ? k - 1 : k + 1
    if (neighbour < 0 || neighbour === this.count) return false
    const next = this.#afterPrefix(neighbour, k)
    if (next < 0 || next > SLASH) return false
    let low = isTree ? 0 : k + 1
    let high = isTree ? k : this.count
    while (low < high) {
      const middle = (low + high) >>> 1
      if (this.compare(middle, k, !isTree) < 0) low = middle + 1
      else high = middle
    }
    return low !== k && low < this.count && this.sameName(low, k)
  }

  /** The byte of entry `j` that follows the name of entry `k` (0 where they are equal), or -1 if it is no prefix. */
  #afterPrefix(j: number, k: number): number {
    const { content } = this
    const name = this.nameStart(j)
    const prefix = this.nameStart(k)
    const length = this.nameEnd(k) - prefix
    if (this.nameEnd(j) - name < length || compareAt(content, name, content, prefix, length) !== 0) return -1
    return content[name + length]
  }
}
