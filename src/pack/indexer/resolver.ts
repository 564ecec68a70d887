import type { Lease } from '../../bytes/budget.ts'
import { collect } from '../../bytes/streams.ts'
import { inflateInto } from '../../bytes/zlib.ts'
import { startObjectHash } from '../../object/id.ts'
import { memorySource, type RangeSource } from '../../store/files.ts'
import { DeltaCursor } from '../delta/apply.ts'
import { BATCH_SIZE, EntryBatch } from '../entry-batch.ts'
import { entryChunks } from '../entry-stream.ts'
import { atEntry, BLOB, EntryHeader, TREE, typeName } from '../format.ts'
import { MAX_HELD_SIZE, overLimit, tooLargeToHold } from '../limits.ts'
import { BaseStack, type Frame } from './base-stack.ts'
import type { HeldObject } from './held-object.ts'
import type { IndexJob } from './job.ts'
import { GUESS_SIZE, NONE, Round } from './round.ts'

/** Rounds allowed beyond what ref deltas in a sensible order need. Each rereads part of the pack. */
const SPARE_ROUNDS = 100

/** The second pass: resolves every delta whose chain ends in this pack. Those of a thin pack are left waiting. */
export async function resolveDeltas(job: IndexJob, pack: RangeSource): Promise<void> {
  const { table } = job
  const maxRounds = SPARE_ROUNDS + Math.ceil((4 * table.offset[table.count]) / GUESS_SIZE)
  for (let rounds = 0; table.unresolved > 0 && !job.isSpent; rounds++) {
    if (rounds === maxRounds)
      throw overLimit(
        'deltaOrder',
        `the ref deltas are so scattered that ${rounds} passes did not resolve them`,
        maxRounds,
      )
    const lease = job.lease.lease()
    try {
      await lease.resize(table.count * Round.BYTES_PER_ENTRY)
      const round = new Round(table, rounds % 2 === 1)
      if (round.order.length === 0) return
      await new Resolver(job, pack, round, lease).run()
    } finally {
      lease.release()
    }
  }
}

/** Walks one round's forest from each base to its children, so that only the bases on the current path are held. */
class Resolver {
  private readonly job: IndexJob
  private readonly pack: RangeSource
  private readonly round: Round
  private readonly lease: Lease
  private readonly stack: BaseStack
  private readonly planned: EntryBatch
  private readonly guessed: EntryBatch
  private readonly header: EntryHeader
  private readonly cursor = new DeltaCursor()
  /** `round.order[0..visited)` is done and `[visited..loaded)` is in `planned`. */
  private visited = 0
  private loaded = 0

  constructor(job: IndexJob, pack: RangeSource, round: Round, lease: Lease) {
    this.job = job
    this.pack = pack
    this.round = round
    this.lease = lease
    this.stack = new BaseStack(job.scratch, lease)
    this.planned = new EntryBatch(lease)
    this.guessed = new EntryBatch(lease)
    this.header = new EntryHeader(job.table.ids.idLength)
  }

  async run(): Promise<void> {
    const { job, round, stack, header } = this
    const { table } = job
    const { frames } = stack
    let entry = 0
    try {
      await this.guessed.load(this.pack, table.offset, round.guesses)
      let type = 0
      while ((frames.length > 0 || this.visited < round.order.length) && !job.isSpent) {
        const parent: Frame | undefined = frames[frames.length - 1]
        entry = parent ? parent.nextChild : round.order[this.visited]
        if (parent) parent.nextChild = round.nextSibling[entry]
        else type = table.type[entry]
        const size = table.size[entry]
        const offset = table.offset[entry]
        const frame: Frame = {
          entry,
          depth: parent ? parent.depth + 1 : 0,
          nextChild: NONE,
          object: undefined,
          spool: undefined,
        }
        this.checkLimits(frame, type)
        if (table.type[entry] === 0) job.spend(size)

        let batch = this.guessed
        if (entry === round.order[this.visited]) {
          if (this.visited++ === this.loaded) await this.loadBatch()
          batch = this.planned
        }
        if (parent?.spool && !parent.object && parent.spool.size <= MAX_HELD_SIZE) {
          const restored = await stack.restore(parent, parent.spool)
          if (type === TREE) job.recorder.split(restored)
        }

        const start = batch.find(entry)
        const end = start + table.offset[entry + 1] - offset
        const isHeld =
          start >= 0 &&
          size <= MAX_HELD_SIZE &&
          header.read(batch.bytes, start, end, offset).size <= MAX_HELD_SIZE &&
          (!parent || parent.object !== undefined)
        if (isHeld) {
          const data = stack.reuse(header.size) ?? (await stack.allocate(header.size))
          inflateInto(batch.bytes, start + header.length, end, data.content, data.size)
          frame.object = parent ? (stack.reuse(size) ?? (await stack.allocate(size))) : data
          if (parent?.object) this.applyHeld(entry, type, frame.object, parent.object, data)
          else if (type === TREE) job.recorder.split(data)
        } else await this.applyStreamed(frame, type, parent)

        round.adoptGuesses(entry)
        frame.nextChild = round.firstChild[entry]
        const isParentDone = parent?.nextChild === NONE
        if (isParentDone) stack.recycle((frames.pop() as Frame).object)
        if (frame.nextChild === NONE) stack.recycle(frame.object)
        else frames.push(frame)
        if (isParentDone && parent.spool) await parent.spool.discard()
        if (frame.nextChild === NONE && frame.spool) await frame.spool.discard()
        if (job.worked(size)) await job.breathe('resolving')
      }
    } catch (error) {
      throw atEntry(table.offset[entry], error)
    } finally {
      await stack.discard()
    }
  }

  private checkLimits({ entry, depth }: Frame, type: number): void {
    const { table, limits } = this.job
    const offset = table.offset[entry]
    if (depth > limits.maxDeltaDepth) {
      throw overLimit('maxDeltaDepth', `the delta at offset ${offset} is ${depth} deep`, limits.maxDeltaDepth, offset)
    }
    if (type !== BLOB && table.size[entry] > MAX_HELD_SIZE)
      throw tooLargeToHold(typeName(type), table.size[entry], offset)
  }

  private async loadBatch(): Promise<void> {
    const { order } = this.round
    const { offset } = this.job.table
    const storedSize = (entry: number): number => offset[entry + 1] - offset[entry]
    const first = this.loaded
    for (let bytes = 0; this.loaded < order.length; this.loaded++) {
      const size = storedSize(order[this.loaded])
      if (size <= BATCH_SIZE) bytes += size
      if (bytes > BATCH_SIZE) break
    }
    const entries = order.subarray(first, this.loaded).filter((entry) => storedSize(entry) <= BATCH_SIZE)
    await this.planned.load(this.pack, offset, entries)
  }

  private applyHeld(entry: number, type: number, result: HeldObject, base: HeldObject, delta: HeldObject): void {
    const { cursor, job } = this
    cursor.open(delta.content, 0, delta.size).requireBase(base.size).applyTo(base.content, 0, result.content, 0)
    cursor.open(delta.content, 0, delta.size)
    if (job.table.type[entry] === 0) job.recorder.record(entry, type, result, base, cursor)
    else if (type === TREE) job.recorder.split(result, base, cursor)
    this.stack.recycle(delta)
  }

  /** For an entry, base or result that is too large to hold. */
  private async applyStreamed(frame: Frame, type: number, parent: Frame | undefined): Promise<void> {
    const { job, stack, round } = this
    const { table } = job
    const { entry } = frame
    const size = table.size[entry]
    const isNew = table.type[entry] === 0
    const place = {
      source: this.pack,
      offset: table.offset[entry],
      end: table.offset[entry + 1],
      idLength: table.ids.idLength,
    }
    const base = parent?.object ? { ...memorySource(parent.object.content), size: parent.object.size } : parent?.spool
    await stack.trim()
    const chunks = entryChunks(place, base, this.lease)

    if (size <= MAX_HELD_SIZE) {
      frame.object = await stack.allocate(size)
      await collect(chunks, frame.object.content)
      if (isNew) job.recorder.record(entry, type, frame.object)
      else if (type === TREE) job.recorder.split(frame.object)
      return
    }
    const hash = isNew ? startObjectHash('blob', size, table.format) : undefined
    const hashed = (async function* (): AsyncGenerator<Uint8Array, void> {
      for await (const chunk of chunks) {
        hash?.update(chunk)
        if (job.worked(chunk.length)) await job.breathe('resolving')
        yield chunk
      }
    })()
    // Until its id is known, any guess may turn out to be its child.
    if (round.firstChild[entry] !== NONE || round.guesses.length > 0)
      frame.spool = await job.scratch.keep(hashed, this.lease)
    else for await (const _ of hashed);
    if (hash) table.resolve(entry, BLOB, hash.digest())
  }
}
