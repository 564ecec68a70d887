import { copyBytes, KiB, MiB, NO_BYTES } from '../bytes/arrays.ts'
import type { RangeSource } from './files.ts'

/** A store call takes about as long as reading this much, so shorter gaps are read through. */
const CHEAP_GAP = 512 * KiB
/** However scattered the ranges, one plan makes at most this many calls. */
const MAX_SPANS = 12
/** Workers let six calls wait at once. */
const MAX_OPEN = 6
/** Later spans are opened early only behind this few bytes, so that no body idles for long. */
const OPEN_AHEAD = 8 * MiB

interface Span {
  start: number
  end: number
  chunks?: AsyncIterator<Uint8Array>
  first?: Promise<IteratorResult<Uint8Array>>
}

/** Collects ranges in offset order and merges them into few store calls. */
export class SpanPlan {
  private readonly spans: Span[] = []

  add(start: number, end: number): void {
    const last = this.spans[this.spans.length - 1]
    if (last && start - last.end < CHEAP_GAP) last.end = Math.max(last.end, end)
    else this.spans.push({ start, end })
  }

  open(source: RangeSource): SpanReader {
    const { spans } = this
    const gapBefore = (n: number): number => (n === 0 ? Number.MAX_VALUE : spans[n].start - spans[n - 1].end)
    const firsts = [...spans.keys()].sort((a, b) => gapBefore(b) - gapBefore(a)).slice(0, MAX_SPANS)
    const merged = firsts
      .sort((a, b) => a - b)
      .map((first, n) => ({ start: spans[first].start, end: spans[(firsts[n + 1] ?? spans.length) - 1].end }))
    return new SpanReader(source, merged)
  }
}

/** Reads planned ranges front to back. The bytes at hand are `chunk`, which starts at offset `chunkStart`. */
export class SpanReader {
  chunk = NO_BYTES
  chunkStart = 0
  chunkEnd = 0
  private readonly source: RangeSource
  private readonly spans: Span[]

  constructor(source: RangeSource, spans: Span[]) {
    this.source = source
    this.spans = spans
  }

  /** Moves on to the chunk that holds `offset`. */
  async seek(offset: number): Promise<void> {
    while (offset >= this.chunkEnd) {
      while (offset >= this.spans[0].end) await this.spans.shift()?.chunks?.return?.()
      this.openAhead()
      const span = this.spans[0]
      const next = await (span.first ?? (span.chunks as AsyncIterator<Uint8Array>).next())
      this.chunkStart = span.first ? span.start : this.chunkEnd
      span.first = undefined
      this.chunk = next.value
      this.chunkEnd = this.chunkStart + this.chunk.length
    }
  }

  /** Copies `[start, end)` to `target[at]`. */
  async copy(start: number, end: number, target: Uint8Array, at: number): Promise<void> {
    for (let from = start; from < end; from = this.chunkEnd) {
      if (from >= this.chunkEnd) await this.seek(from)
      copyBytes(this.chunk, from - this.chunkStart, Math.min(end, this.chunkEnd) - from, target, at + from - start)
    }
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.spans.splice(0).map((span) => span.chunks?.return?.()))
  }

  /** Starts the first calls, so that their waiting overlaps other work. */
  openAhead(): void {
    let ahead = 0
    for (const span of this.spans.slice(0, MAX_OPEN)) {
      if (!span.chunks) {
        span.chunks = this.source.read(span.start, span.end)[Symbol.asyncIterator]()
        span.first = span.chunks.next()
        span.first.catch(() => {}) // it is awaited in its turn, or never needed
      }
      ahead += span.end - span.start
      if (ahead > OPEN_AHEAD) break
    }
  }
}

/** Reads `count` ranges that do not overlap, sorted by offset, each to its own place in `target`. */
export async function readRanges(
  source: RangeSource,
  count: number,
  range: { start(n: number): number; end(n: number): number; place(n: number): number },
  target: Uint8Array,
): Promise<void> {
  const plan = new SpanPlan()
  for (let n = 0; n < count; n++) plan.add(range.start(n), range.end(n))
  const reader = plan.open(source)
  try {
    for (let n = 0; n < count; n++) {
      const start = range.start(n)
      const end = range.end(n)
      if (end > reader.chunkEnd) await reader.copy(start, end, target, range.place(n))
      else copyBytes(reader.chunk, start - reader.chunkStart, end - start, target, range.place(n))
    }
  } finally {
    await reader.close()
  }
}
