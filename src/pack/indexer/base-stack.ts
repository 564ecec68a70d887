import { KiB, MiB } from '../../bytes/arrays.ts'
import type { Lease } from '../../bytes/budget.ts'
import { collect } from '../../bytes/streams.ts'
import type { Scratch } from '../../store/scratch.ts'
import type { Spool } from '../../store/spool.ts'
import { HeldObject } from './held-object.ts'

/** Room for a base, a delta and a result of the largest size that is held. */
const MAX_BYTES = 26 * MiB
/** Idle buffers above this size are dropped as soon as another is made. */
const SMALL_BUFFER = 256 * KiB

/** An object that has children still to be resolved. It is in memory, in scratch storage, or both. */
export interface Frame {
  entry: number
  depth: number
  nextChild: number
  object: HeldObject | undefined
  spool: Spool | undefined
}

/** The bases on the way down a delta tree, and the buffers that they live in. When memory is short, the lowest spill. */
export class BaseStack {
  readonly frames: Frame[] = []
  private readonly idle: HeldObject[] = []
  private readonly scratch: Scratch
  private readonly lease: Lease
  private bytes = 0

  constructor(scratch: Scratch, lease: Lease) {
    this.scratch = scratch
    this.lease = lease.lease()
  }

  /** An idle buffer of `size` bytes, if there is one. */
  reuse(size: number): HeldObject | undefined {
    const { idle } = this
    for (let n = idle.length - 1; n >= 0; n--) {
      const object = idle[n]
      if (object.content.length < size) continue
      idle[n] = idle[idle.length - 1]
      idle.pop()
      object.size = size
      return object
    }
    return undefined
  }

  async allocate(size: number): Promise<HeldObject> {
    const capacity = HeldObject.capacityFor(size)
    const isShort = (): boolean => this.bytes + capacity > MAX_BYTES
    this.dropIdle((object, n) => n === 0 || object.content.length > SMALL_BUFFER || isShort())
    for (let n = 0; n < this.frames.length - 1 && isShort(); n++) await this.spill(this.frames[n])
    this.bytes += capacity
    await this.lease.resize(this.bytes)
    const object = new HeldObject(capacity)
    object.size = size
    return object
  }

  recycle(object: HeldObject | undefined): void {
    if (object) this.idle.push(object)
  }

  /** Gives back the memory of idle buffers, before work that needs others. */
  async trim(): Promise<void> {
    this.dropIdle(() => true)
    await this.lease.resize(this.bytes)
  }

  /** Brings a spilled frame back into memory. */
  async restore(frame: Frame, spool: Spool): Promise<HeldObject> {
    const object = this.reuse(spool.size) ?? (await this.allocate(spool.size))
    await collect(spool.read(0, spool.size), object.content)
    frame.object = object
    return object
  }

  /** Removes what is left in scratch storage after a failure or a pause. */
  async discard(): Promise<void> {
    for (const frame of this.frames.splice(0)) await frame.spool?.discard()
  }

  private dropIdle(isDropped: (object: HeldObject, n: number) => boolean): void {
    for (const [n, object] of this.idle.splice(0).entries()) {
      if (isDropped(object, n)) this.bytes -= object.content.length
      else this.idle.push(object)
    }
  }

  private async spill(frame: Frame): Promise<void> {
    const { object } = frame
    if (!object) return
    frame.spool ??= await this.scratch.keep([object.content.subarray(0, object.size)], this.lease)
    await frame.spool.persist()
    frame.object = undefined
    this.bytes -= object.content.length
  }
}
