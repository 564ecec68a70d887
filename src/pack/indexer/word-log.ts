import { grown } from '../../bytes/arrays.ts'

const PAGE_BITS = 18
const PAGE_SIZE = 1 << PAGE_BITS

/** A long list of 32-bit integers. It grows by pages, so growing never needs room for a second copy. */
export class WordLog {
  length = 0
  byteLength = 0
  private readonly pages: Int32Array[] = []

  push(value: number): void {
    if (4 * this.length === this.byteLength) this.grow()
    this.set(this.length++, value)
  }

  get(at: number): number {
    return this.pages[at >>> PAGE_BITS][at & (PAGE_SIZE - 1)]
  }

  set(at: number, value: number): void {
    this.pages[at >>> PAGE_BITS][at & (PAGE_SIZE - 1)] = value
  }

  /** The words, in views that may be written to, after lengthening the list to `length`. */
  views(length = this.length): Int32Array[] {
    while (4 * length > this.byteLength) this.grow()
    this.length = length
    return this.pages.map((page, n) => page.subarray(0, length - n * PAGE_SIZE))
  }

  /** Only the first page starts small. */
  private grow(): void {
    const [first = new Int32Array(0)] = this.pages
    if (first.length < PAGE_SIZE) this.pages[0] = grown(first, Math.max(64, 4 * first.length))
    else this.pages.push(new Int32Array(PAGE_SIZE))
    this.byteLength = 4 * (this.pages[0].length + (this.pages.length - 1) * PAGE_SIZE)
  }
}
