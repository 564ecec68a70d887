// Seeded bytes, and ways to feed, gather and compare them.
import { createCipheriv, createHash } from 'node:crypto'
import { expect } from 'vitest'
import { PackwrightError } from '../../src/bytes/errors.ts'

/** Bytes that do not compress. */
export function noise(size, seed = 0) {
  const key = createHash('md5').update(`${seed}`).digest()
  return createCipheriv('aes-128-ctr', key, key).update(Buffer.alloc(size))
}

/** A function that gives whole numbers below its argument. */
export function dice(seed) {
  let state = noise(4, seed).readUInt32LE() || 1
  return (sides) => {
    state ^= state << 13
    state ^= state >>> 17
    state ^= state << 5
    return (state >>> 0) % sides
  }
}

/** Bytes that compress like source code. */
export function prose(size, seed = 0) {
  const roll = dice(seed)
  const words = Array.from({ length: 200 }, () => `${roll(2 ** 30).toString(36)}${roll(8) ? ' ' : '\n'}`)
  const bytes = Buffer.alloc(size)
  for (let at = 0; at < size; ) at += bytes.write(words[roll(1 + roll(200))], at, 'latin1')
  return bytes
}

export function shuffled(items, seed) {
  const roll = dice(seed)
  const left = [...items]
  return items.map(() => left.splice(roll(left.length), 1)[0])
}

/** `bytes` in chunks whose sizes repeat `sizes`. */
export async function* chunked(bytes, sizes = [65536]) {
  for (let at = 0, n = 0; at < bytes.length; at += sizes[n++ % sizes.length]) {
    yield new Uint8Array(bytes.subarray(at, at + sizes[n % sizes.length]))
  }
}

/** A stream that gives `bytes` and then neither ends nor fails. */
export function stalled(bytes) {
  const waiting = Promise.withResolvers()
  const source = { isCancelled: false, waiting: waiting.promise }
  source.stream = new ReadableStream(
    {
      start: (controller) => controller.enqueue(bytes),
      pull: () => waiting.resolve(),
      cancel() {
        source.isCancelled = true
      },
    },
    { highWaterMark: 0 },
  )
  return source
}

/** Copies each chunk as it comes, so a source may reuse its buffer. */
export async function gather(chunks) {
  const copies = []
  for await (const chunk of chunks) copies.push(Buffer.from(chunk))
  return Buffer.concat(copies)
}

/** `toEqual` takes seconds on megabytes, and tells a Buffer from a Uint8Array. */
export function expectBytes(actual, expected) {
  expect(actual.length).toBe(expected.length)
  if (Buffer.compare(actual, expected) === 0) return
  expect.fail(`the bytes differ at offset ${expected.findIndex((byte, at) => byte !== actual[at])}`)
}

/** The `PackwrightError` that a promise or function must end in. */
export async function refusal(work) {
  try {
    await (typeof work === 'function' ? work() : work)
  } catch (error) {
    if (error instanceof PackwrightError) return error
    throw error
  }
  expect.fail('it was not refused')
}

/** `{ value }` or `{ error }`. An error of any other class than `PackwrightError` fails the test. */
export async function outcome(work) {
  try {
    return { value: await work() }
  } catch (error) {
    if (error instanceof PackwrightError) return { error }
    throw error
  }
}
