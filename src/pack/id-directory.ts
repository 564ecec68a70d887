import { compareAt } from '../bytes/arrays.ts'
import { idHash } from './id-hash.ts'
import type { GraphPack } from './object-graph.ts'

/** One hash table over the ids of many packs, in place of a search in each. */
export class IdDirectory {
  private readonly packs: readonly GraphPack[]
  /** Open addressing. A cell is two values: a pack's place in `packs` plus one, and a rank in it. */
  private readonly cells: Int32Array
  private readonly shift: number

  constructor(packs: readonly GraphPack[]) {
    this.packs = packs
    this.shift = Math.clz32(1 + Math.ceil(1.25 * packs.reduce((sum, { index }) => sum + index.count, 0)))
    this.cells = new Int32Array(2 * 2 ** (32 - this.shift))
    for (const [n, { index }] of packs.entries()) {
      for (let rank = 0; rank < index.count; rank++) {
        const cell = this.cellOf(index.bytes, index.idAt(rank))
        if (this.cells[cell] !== 0) continue
        this.cells[cell] = n + 1
        this.cells[cell + 1] = rank
      }
    }
  }

  /** The number of the oldest copy of the object whose id is at `id[at]`, or -1. */
  find(id: Uint8Array, at: number): number {
    const cell = this.cellOf(id, at)
    if (this.cells[cell] === 0) return -1
    const { first, links } = this.packs[this.cells[cell] - 1]
    return first + links.position[this.cells[cell + 1]]
  }

  /** The cell that holds an id, or else the empty one in which it belongs. */
  private cellOf(id: Uint8Array, at: number): number {
    const { cells, packs } = this
    const { idLength } = packs[0].index
    let cell = 2 * (idHash(id, at, idLength) >>> this.shift)
    for (; cells[cell] !== 0; cell = (cell + 2) & (cells.length - 1)) {
      const { index } = packs[cells[cell] - 1]
      if (compareAt(index.bytes, index.idAt(cells[cell + 1]), id, at, idLength) === 0) break
    }
    return cell
  }
}
