import { IntList, MiB } from '../../bytes/arrays.ts'
import { NO_BASE } from '../links.ts'
import { awaitedSlot, type EntryTable } from './entry-table.ts'

/** The stored bytes of ref deltas that are held on the chance that their bases turn up during the round. */
export const GUESS_SIZE = 6 * MiB

export const NONE = -1

/**
 * One round of resolving: a forest from whole objects down to every unresolved delta whose chain is known.
 *
 * Offset deltas all fit in the first round. A ref delta's place is known only once its base has been hashed, so some
 * are loaded as guesses and join the forest as their bases appear; the others are placed in a later round.
 */
export class Round {
  /** The planned entries, each before its children: the order in which their bytes are needed. */
  readonly order: Int32Array
  readonly guesses: Int32Array
  readonly firstChild: Int32Array
  readonly nextSibling: Int32Array

  private readonly table: EntryTable
  /** By slot: the guesses that wait for it, plus one, chained through `nextSibling`. */
  private readonly waiting: Int32Array

  static readonly BYTES_PER_ENTRY = 20

  constructor(table: EntryTable, guessFromEnd: boolean) {
    const { count, base } = table
    this.table = table
    for (const entry of table.awaitingEntries()) {
      const found = table.firstEntry[awaitedSlot(base[entry])]
      if (found !== 0) base[entry] = found - 1
    }
    this.firstChild = new Int32Array(count).fill(NONE)
    this.nextSibling = new Int32Array(count).fill(NONE)
    for (let entry = count - 1; entry >= 0; entry--) if (base[entry] >= 0) this.attach(entry)

    // An entry's weight is the number of unresolved entries at or below it; -1 marks those with no known chain.
    const weight = new Int32Array(count).fill(-1)
    const order = new Int32Array(count)
    const linked = this.walk(order, () => true)
    for (let n = 0; n < linked; n++) weight[order[n]] = table.type[order[n]] === 0 ? 1 : 0
    for (let n = linked - 1; n >= 0; n--) if (base[order[n]] >= 0) weight[base[order[n]]] += weight[order[n]]

    // The heaviest child goes last, when its base can be let go. So at most log2(count) bases are held at once.
    this.firstChild.fill(NONE)
    for (let n = linked - 1; n >= 0; n--) {
      const entry = order[n]
      if (base[entry] < 0 || weight[entry] === 0) continue
      const heaviest = this.firstChild[base[entry]]
      if (heaviest === NONE || weight[entry] > weight[heaviest]) this.firstChild[base[entry]] = entry
    }
    for (let n = 0; n < linked; n++)
      if (this.firstChild[order[n]] !== NONE) this.nextSibling[this.firstChild[order[n]]] = -2
    for (let n = linked - 1; n >= 0; n--) {
      const entry = order[n]
      if (this.nextSibling[entry] === -2) this.nextSibling[entry] = NONE
      else if (base[entry] >= 0 && weight[entry] > 0) this.attach(entry)
    }
    this.order = order.subarray(
      0,
      this.walk(order, (root) => weight[root] > 0),
    )

    this.guesses = this.order.length > 0 ? this.chooseGuesses(weight, guessFromEnd) : new Int32Array(0)
    this.waiting = new Int32Array(this.guesses.length > 0 ? table.ids.count : 0)
    for (const entry of this.guesses) {
      if (base[entry] >= 0) this.attach(entry)
      else {
        this.nextSibling[entry] = this.waiting[awaitedSlot(base[entry])] - 1
        this.waiting[awaitedSlot(base[entry])] = entry + 1
      }
    }
  }

  /** Makes the guesses that waited for this newly resolved entry its children. */
  adoptGuesses(entry: number): void {
    const slot = this.table.slot[entry]
    if (slot >= this.waiting.length) return
    for (let child = this.waiting[slot] - 1; child !== NONE; ) {
      const next = this.nextSibling[child]
      this.table.base[child] = entry
      this.attach(child)
      child = next
    }
    this.waiting[slot] = 0
  }

  private attach(entry: number): void {
    const base = this.table.base[entry]
    this.nextSibling[entry] = this.firstChild[base]
    this.firstChild[base] = entry
  }

  /** Writes the chosen trees to `order`, depth first, and returns how many entries they have. */
  private walk(order: Int32Array, isChosen: (root: number) => boolean): number {
    const { firstChild, nextSibling } = this
    const { base, count } = this.table
    let length = 0
    for (let root = 0; root < count; root++) {
      if (base[root] !== NO_BASE || !isChosen(root)) continue
      let entry = root
      do {
        order[length++] = entry
        if (firstChild[entry] !== NONE) entry = firstChild[entry]
        else {
          while (entry !== root && nextSibling[entry] === NONE) entry = base[entry]
          if (entry !== root) entry = nextSibling[entry]
        }
      } while (entry !== root)
    }
    return length
  }

  /** Packers write bases first, so the earliest unplaced entries are the best guess; other orders get a turn too. */
  private chooseGuesses(weight: Int32Array, fromEnd: boolean): Int32Array {
    const { count, offset } = this.table
    const guesses = new IntList()
    for (let n = 0, bytes = 0; n < count; n++) {
      const entry = fromEnd ? count - 1 - n : n
      const size = offset[entry + 1] - offset[entry]
      if (weight[entry] >= 0 || size > GUESS_SIZE / 2) continue
      bytes += size
      if (bytes > GUESS_SIZE) break
      guesses.push(entry)
    }
    return guesses.view()
  }
}
