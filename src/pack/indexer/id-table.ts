import { compareAt, grown } from '../../bytes/arrays.ts'
import { idHash } from '../id-hash.ts'

/** Numbers ids in order of first sight. Slot `n` has its id at `ids[n * idLength]`. */
export class IdTable {
  count = 0
  capacity = 0
  ids: Uint8Array = new Uint8Array(0)
  readonly idLength: number
  /** Open addressing; a cell holds a slot plus one. */
  private cells = new Int32Array(0)
  private shift = 0

  constructor(idLength: number) {
    this.idLength = idLength
  }

  get byteLength(): number {
    return this.ids.length + this.cells.byteLength
  }

  /** The slot of the id at `id[at]`, new if need be. There must be room: `count < capacity`. */
  intern(id: Uint8Array, at: number): number {
    const { cells, ids, idLength } = this
    let cell = this.firstCell(id, at)
    for (; cells[cell] !== 0; cell = (cell + 1) & (cells.length - 1)) {
      if (compareAt(ids, (cells[cell] - 1) * idLength, id, at, idLength) === 0) return cells[cell] - 1
    }
    for (let i = 0, to = this.count * idLength; i < idLength; i++) ids[to + i] = id[at + i]
    cells[cell] = ++this.count
    return this.count - 1
  }

  id(slot: number): Uint8Array {
    return this.ids.subarray(slot * this.idLength, (slot + 1) * this.idLength)
  }

  grow(capacity: number): void {
    this.capacity = capacity
    this.ids = grown(this.ids, capacity * this.idLength)
    const shift = Math.clz32(Math.ceil(capacity * 1.5))
    if (shift === this.shift) return
    this.shift = shift
    this.rehash()
  }

  /** Makes the ids findable after they were written to `ids` directly. */
  rehash(): void {
    this.cells = new Int32Array(2 ** (32 - this.shift))
    for (let slot = 0; slot < this.count; slot++) {
      let cell = this.firstCell(this.ids, slot * this.idLength)
      while (this.cells[cell] !== 0) cell = (cell + 1) & (this.cells.length - 1)
      this.cells[cell] = slot + 1
    }
  }

  private firstCell(id: Uint8Array, at: number): number {
    return idHash(id, at, this.idLength) >>> this.shift
  }
}
