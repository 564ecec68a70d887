import { KiB, NO_BYTES } from './arrays.ts'
import { INPUT_SLACK } from './inflater.ts'

/** How much of a large chunk is taken into the window at once, beyond what was asked for. */
const READ_AHEAD = 256 * KiB

/**
 * A contiguous window on chunked input, so that parsers never see a chunk boundary.
 * The unread bytes are `buffer[at..end)`; a parser consumes them by moving `at`. `fill` may move them.
 */
export class ByteReader {
  buffer: Uint8Array = new Uint8Array(INPUT_SLACK)
  at = 0
  end = 0
  /** The input has no more bytes than those in the window. */
  ended = false

  private readonly chunks: AsyncIterator<Uint8Array>
  private pending = NO_BYTES
  private dropped = 0

  constructor(chunks: AsyncIterable<Uint8Array>) {
    this.chunks = chunks[Symbol.asyncIterator]()
  }

  get available(): number {
    return this.end - this.at
  }

  /** Offset of the next unread byte in the whole input. */
  get position(): number {
    return this.dropped + this.at
  }

  /** Waits until `count` bytes are available. False if the input ends first. The window grows only with real data. */
  async fill(count: number): Promise<boolean> {
    while (this.available < count && !this.ended) {
      if (this.pending.length === 0) {
        const next = await this.chunks.next()
        if (next.done) this.ended = true
        else this.pending = next.value
      }
      const taken = this.pending.subarray(0, count - this.available + READ_AHEAD)
      this.pending = this.pending.subarray(taken.length)
      this.append(taken)
    }
    return this.available >= count
  }

  /** Consumes available bytes. The result is a view, valid until the next `fill`. */
  take(count: number): Uint8Array {
    this.at += count
    return this.buffer.subarray(this.at - count, this.at)
  }

  /** The unread input. Leaving the loop early does not close the source: `rest` can be called again. */
  async *rest(): AsyncGenerator<Uint8Array, void> {
    if (this.available > 0) yield this.take(this.available).slice()
    while (!this.ended) {
      const next = this.pending.length > 0 ? { done: false, value: this.pending } : await this.chunks.next()
      this.pending = NO_BYTES
      if (next.done) this.ended = true
      else {
        this.dropped += next.value.length
        yield next.value
      }
    }
  }

  async close(): Promise<void> {
    await this.chunks.return?.()
  }

  private append(bytes: Uint8Array): void {
    if (this.end + bytes.length + INPUT_SLACK > this.buffer.length) {
      const needed = this.available + bytes.length + INPUT_SLACK
      if (needed * 1.25 <= this.buffer.length) this.buffer.copyWithin(0, this.at, this.end)
      else {
        const unread = this.buffer.subarray(this.at, this.end)
        this.buffer = new Uint8Array(Math.ceil(needed * 1.5))
        this.buffer.set(unread)
      }
      this.dropped += this.at
      this.end -= this.at
      this.at = 0
    }
    this.buffer.set(bytes, this.end)
    this.end += bytes.length
  }
}
