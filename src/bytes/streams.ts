import { KiB, NO_BYTES } from './arrays.ts'

/** Bytes that arrive in chunks, or all at once. */
export type ByteSource = ReadableStream<Uint8Array> | AsyncIterable<Uint8Array> | Uint8Array

/** workerd's native streams give 4 KiB a read unless asked for more, at five times the cost per byte. */
const LARGE_READ = 256 * KiB

interface LargeReader extends ReadableStreamBYOBReader {
  readAtLeast(bytes: number, view: Uint8Array): Promise<ReadableStreamReadResult<Uint8Array>>
}

function largeReader(stream: ReadableStream<Uint8Array>): LargeReader | undefined {
  if (!('readAtLeast' in (globalThis.ReadableStreamBYOBReader?.prototype ?? {}))) return undefined
  try {
    return stream.getReader({ mode: 'byob' }) as LargeReader
  } catch {
    return undefined // not a byte stream
  }
}

export interface ChunkOptions {
  /** Ends a read that is waiting, too. */
  signal?: AbortSignal
  /** Take chunks as soon as any bytes have come, for input that the other side pauses to await an answer. */
  eager?: boolean
  /** The length, where it is known: no larger buffer is made. */
  length?: number
}

/** The chunks of a source. Leaving the loop early cancels a stream. */
export async function* chunksOf(source: ByteSource, options: ChunkOptions = {}): AsyncGenerator<Uint8Array, void> {
  const { signal, eager = false, length = LARGE_READ } = options
  if (source instanceof Uint8Array) return void (yield source)
  if (!('getReader' in source)) return void (yield* signal ? untilAborted(source, signal) : source)

  const large = largeReader(source)
  const reader = large ?? source.getReader()
  const size = Math.max(1, Math.min(length, LARGE_READ))
  const cancel = (): void => void reader.cancel().catch(() => {})
  signal?.addEventListener('abort', cancel)
  try {
    for (;;) {
      signal?.throwIfAborted()
      const { done, value } = await (large
        ? large.readAtLeast(eager ? 1 : size, new Uint8Array(size))
        : (reader as ReadableStreamDefaultReader<Uint8Array>).read())
      signal?.throwIfAborted()
      if (value?.length) yield value
      if (done) return
    }
  } finally {
    signal?.removeEventListener('abort', cancel)
    cancel()
  }
}

async function* untilAborted(source: AsyncIterable<Uint8Array>, signal: AbortSignal): AsyncGenerator<Uint8Array, void> {
  const iterator = source[Symbol.asyncIterator]()
  let interrupt: ((reason: unknown) => void) | undefined
  const onAbort = (): void => interrupt?.(signal.reason)
  signal.addEventListener('abort', onAbort)
  try {
    for (;;) {
      signal.throwIfAborted()
      const next = await new Promise<IteratorResult<Uint8Array>>((resolve, reject) => {
        interrupt = reject
        Promise.resolve(iterator.next()).then(resolve, reject)
      })
      if (next.done) return
      yield next.value
    }
  } finally {
    signal.removeEventListener('abort', onAbort)
    // An iterator closes only once its pending read has ended, which may be never.
    const closing = Promise.resolve(iterator.return?.()).catch(() => {})
    if (!signal.aborted) await closing
  }
}

/** Cancels a stream that nobody has started to read. In workerd an unread body holds one of six connections. */
export function cancelUnread(source: ByteSource | undefined): void {
  if (source && 'getReader' in source && !source.locked) source.cancel().catch(() => {})
}

/** A stream that asks for a chunk only when its reader does. An abort fails it, and ends `chunks` as a cancel does. */
export function streamOf(
  chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  onCancel?: () => void,
  signal?: AbortSignal,
): ReadableStream<Uint8Array> {
  const iterator = Symbol.asyncIterator in chunks ? chunks[Symbol.asyncIterator]() : chunks[Symbol.iterator]()
  let onAbort = (): void => {}
  const stopListening = (): void => signal?.removeEventListener('abort', onAbort)
  const cancel = async (): Promise<void> => {
    stopListening()
    onCancel?.()
    await iterator.return?.()
  }
  return new ReadableStream<Uint8Array>(
    {
      start(controller): void {
        onAbort = (): void => {
          controller.error(signal?.reason)
          cancel().catch(() => {})
        }
        if (signal?.aborted) onAbort()
        else signal?.addEventListener('abort', onAbort)
      },
      async pull(controller): Promise<void> {
        try {
          const next = await iterator.next()
          if (!next.done) return controller.enqueue(next.value)
          controller.close()
        } catch (error) {
          controller.error(error)
        }
        stopListening()
      },
      cancel,
    },
    { highWaterMark: 0 },
  )
}

/** Copies chunks into `target` from `at` on, and returns the target. */
export async function collect(chunks: AsyncIterable<Uint8Array>, target: Uint8Array, at = 0): Promise<Uint8Array> {
  let end = at
  for await (const chunk of chunks) {
    target.set(chunk, end)
    end += chunk.length
  }
  return target
}

/** Packs small writes into chunks of about `size` bytes. Each chunk is a new array that its taker may keep. */
export class ChunkBuffer {
  private readonly size: number
  private chunk = NO_BYTES
  private length = 0
  private full: Uint8Array[] = []

  constructor(size: number) {
    this.size = size
  }

  get hasFullChunks(): boolean {
    return this.full.length > 0
  }

  write(bytes: Uint8Array): void {
    for (let at = 0; at < bytes.length; ) {
      if (this.chunk.length === 0) this.chunk = new Uint8Array(this.size)
      const length = Math.min(bytes.length - at, this.size - this.length)
      this.chunk.set(length === bytes.length ? bytes : bytes.subarray(at, at + length), this.length)
      this.length += length
      at += length
      if (this.length === this.size) this.flush()
    }
  }

  /** Ends the chunk under way, however short. */
  flush(): void {
    if (this.length > 0) this.full.push(this.chunk.subarray(0, this.length))
    this.chunk = NO_BYTES
    this.length = 0
  }

  take(): Uint8Array[] {
    return this.full.splice(0)
  }
}

/** Lets timers, aborts and other requests have a turn during a long computation. */
export function pause(milliseconds = 0): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds))
}

/** A stream that passes on exactly `length` bytes. workerd takes a response's length from it, and ignores the header. */
export function fixedLengthStream(length: number): TransformStream<Uint8Array, Uint8Array> {
  const { FixedLengthStream } = globalThis as {
    FixedLengthStream?: new (length: number) => TransformStream<Uint8Array, Uint8Array>
  }
  return FixedLengthStream ? new FixedLengthStream(length) : new TransformStream()
}
