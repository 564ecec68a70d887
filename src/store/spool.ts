import { grown, MiB, NO_BYTES } from '../bytes/arrays.ts'
import type { Lease } from '../bytes/budget.ts'
import { memorySource, type RangeSource, storedSource } from './files.ts'
import { PART_SIZE, type Store, type Upload } from './store.ts'

/** Up to here the buffer doubles; past it, it takes a whole part. */
const SMALL = 1 * MiB

const ignore = (): void => {}

/**
 * A file of unknown length that is written once, then read. While it fits one part it stays in memory and costs no
 * store call. Past that it is uploaded, one part filling while the one before it travels.
 */
export class Spool implements RangeSource {
  readonly key: string
  size = 0

  private readonly store: Store
  private readonly lease: Lease
  private buffer = NO_BYTES
  private length = 0
  private spare = NO_BYTES
  private upload: Upload | undefined
  private sending: Promise<void> | undefined
  private mayBeStored = false
  private isStored = false

  constructor(store: Store, key: string, lease: Lease) {
    this.store = store
    this.key = key
    this.lease = lease.lease()
  }

  async write(bytes: Uint8Array): Promise<void> {
    for (let at = 0; at < bytes.length; ) {
      if (this.length === PART_SIZE) await this.sendPart()
      const length = Math.min(bytes.length - at, PART_SIZE - this.length)
      if (this.length + length > this.buffer.length) await this.grow(this.length + length)
      this.buffer.set(bytes.subarray(at, at + length), this.length)
      this.length += length
      this.size += length
      at += length
    }
  }

  /** Ends the writing; the file can now be read. */
  async seal(): Promise<void> {
    if (this.upload) await this.persist()
  }

  /** Ends the writing, makes the file durable and gives its memory back. */
  async persist(): Promise<void> {
    if (this.isStored) return
    const rest = this.buffer.subarray(0, this.length)
    this.mayBeStored = true
    if (this.upload) {
      await this.sending
      await this.upload.write(rest)
      await this.upload.complete()
    } else await this.store.put(this.key, rest)
    this.isStored = true
    this.dropMemory()
  }

  read(start: number, end: number): AsyncIterable<Uint8Array> {
    return (this.isStored ? storedSource(this.store, this.key) : memorySource(this.buffer)).read(start, end)
  }

  /** Removes the file. Never throws: it runs while another error is on its way out, and a leftover is only waste. */
  async discard(): Promise<void> {
    await this.abandon()
    if (this.mayBeStored) await this.store.delete([this.key]).catch(ignore)
    this.mayBeStored = false
  }

  /** Stops writing, and leaves whatever is stored under the key. Never throws. */
  async abandon(): Promise<void> {
    await this.sending?.catch(ignore)
    await this.upload?.abort().catch(ignore)
    this.dropMemory()
  }

  private dropMemory(): void {
    this.buffer = this.spare = NO_BYTES
    this.upload = undefined
    this.lease.release()
  }

  private async grow(needed: number): Promise<void> {
    const capacity = needed > SMALL || this.upload ? PART_SIZE : Math.max(needed, 2 * this.buffer.length)
    await this.lease.resize(capacity + this.spare.length)
    this.buffer = grown(this.buffer, capacity)
  }

  private async sendPart(): Promise<void> {
    this.upload ??= await this.store.upload(this.key)
    await this.sending
    this.sending = this.upload.write(this.buffer)
    this.sending.catch(() => {}) // it is awaited later; until then a failure must not count as unhandled
    ;[this.buffer, this.spare] = [this.spare, this.buffer]
    this.length = 0
  }
}
