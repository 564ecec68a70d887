// The mutator. `roll(n)` gives a seeded whole number below n.
import { frame } from '../support/wire.js'

const EDGE_BYTES = [0, 0x0a, 0x20, 0x2f, 0x30, 0x7f, 0x80, 0xff]
const EDGE_WORDS = [
  '\xff\xff\xff\xff',
  '\xff\xff\xff\x7f',
  '\x7f\xff\xff\xff',
  '\0\0\0\0',
  '0000',
  '9'.repeat(20),
  '-1',
]

export const oneOf = (items, roll) => items[roll(items.length)]

const latin1 = (text) => Buffer.from(text, 'latin1')
const someRange = (bytes, roll) => bytes.subarray(roll(bytes.length)).subarray(0, 1 + roll(48))
const flipBit = (rest, roll) => [1, [rest[0] ^ (1 << roll(8))]]

/** Each is given the bytes from some place on, and says how many of them to drop and what to put there. */
const EDITS = [
  ...Array(5).fill(flipBit),
  () => [1, []],
  (_, roll) => [0, [roll(256)]],
  (_, roll) => [1, [oneOf(EDGE_BYTES, roll)]],
  (_, roll) => [roll(2) * 4, latin1(oneOf(EDGE_WORDS, roll))],
  (rest, roll) => [roll(3) ? 1 + roll(48) : rest.length, []],
  (_, roll, all) => [0, someRange(all, roll)],
]

/** `bytes` after one to three edits, none of them before `from`. */
export function mutated(bytes, roll, from = 0) {
  let result = Buffer.from(bytes)
  for (let edits = oneOf([1, 1, 1, 2, 2, 3], roll); edits > 0 && result.length > from; edits--) {
    const at = from + roll(result.length - from)
    const [dropped, added] = oneOf(EDITS, roll)(result.subarray(at), roll, result)
    result = Buffer.concat([result.subarray(0, at), Buffer.from(added), result.subarray(at + dropped)])
  }
  return result
}

/** A damaged message of `items`, which are as `frame` takes them. Mostly the framing stays right, so that more is read. */
export function mutatedMessage(items, roll) {
  const at = roll(items.length)
  const kind = roll(8)
  if (kind === 0) return frame(items.toSpliced(at, 1))
  if (kind === 1) return frame(items.toSpliced(at, 0, oneOf(items, roll)))
  if (kind === 2 || typeof items[at] !== 'string') return mutated(frame(items), roll)
  return frame(items.with(at, mutated(latin1(items[at]), roll).toString('latin1')))
}

/** Sizes for `chunked`. */
export const someChunkSizes = (roll) => [1 + roll(8), 1 + roll(300)]
