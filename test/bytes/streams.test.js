import { describe, expect, it } from 'vitest'
import { forEachParallel } from '../../src/bytes/parallel.ts'
import { ChunkBuffer, chunksOf, pause, streamOf } from '../../src/bytes/streams.ts'
import { chunked, expectBytes, gather, noise, stalled } from '../support/pack-bytes.js'

const bytes = noise(1000)

describe('chunksOf', () => {
  it('reads bytes, iterables and streams, with or without a signal', async () => {
    for (const options of [{}, { signal: new AbortController().signal }]) {
      for (const source of [bytes, chunked(bytes, [7]), ReadableStream.from(chunked(bytes, [7, 0]))]) {
        expectBytes(await gather(chunksOf(source, options)), bytes)
      }
    }
  })

  it('closes its source when the loop is left', async () => {
    const source = stalled(bytes)
    for await (const _ of chunksOf(source.stream)) break
    expect(source.isCancelled).toBe(true)

    const iterable = chunked(bytes, [1])
    for await (const _ of chunksOf(iterable, { signal: new AbortController().signal })) break
    expect((await iterable.next()).done).toBe(true)
  })

  it.each([
    ['stream', (stream) => stream],
    ['iterable', (stream) => stream.values()],
  ])(
    'ends a wait on a stalled %s when the signal aborts',
    async (_, wrap) => {
      const source = stalled(bytes)
      const controller = new AbortController()
      const reading = gather(chunksOf(wrap(source.stream), { signal: controller.signal }))
      await source.waiting
      controller.abort(new Error('enough'))
      await expect(reading).rejects.toThrow('enough')
    },
    5000,
  )
})

it('streamOf asks for a chunk only when its reader does, and passes a cancel on', async () => {
  const events = []
  function* chunks() {
    try {
      for (;;) yield Uint8Array.of(events.push('chunk'))
    } finally {
      events.push('closed')
    }
  }
  const reader = streamOf(chunks(), () => events.push('cancelled')).getReader()
  await reader.read()
  await pause()
  await reader.cancel()
  expect(events).toEqual(['chunk', 'cancelled', 'closed'])
})

it('ChunkBuffer packs writes into chunks that can be kept', () => {
  const buffer = new ChunkBuffer(300)
  buffer.write(bytes.subarray(0, 10))
  expect(buffer.hasFullChunks).toBe(false)
  buffer.write(bytes.subarray(10))
  buffer.flush()
  const chunks = buffer.take()
  expect(chunks.map(({ length }) => length)).toEqual([300, 300, 300, 100])
  expectBytes(Buffer.concat(chunks), bytes)
})

it('forEachParallel starts nothing after a failure, and waits for what is running', async () => {
  const events = []
  const run = forEachParallel([0, 1, 2, 3], 2, async (n) => {
    events.push(`start ${n}`)
    if (n === 1) throw new Error('one failed')
    await pause()
    events.push(`end ${n}`)
  })
  await expect(run).rejects.toThrow('one failed')
  expect(events).toEqual(['start 0', 'start 1', 'end 0'])
})
