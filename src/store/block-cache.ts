import { KiB } from '../bytes/arrays.ts'
import { collect } from '../bytes/streams.ts'
import type { RangeSource } from './files.ts'

const BLOCK_SIZE = 128 * KiB
const MAX_BLOCKS = 32

export const BLOCK_CACHE_SIZE = BLOCK_SIZE * MAX_BLOCKS

/** Serves short reads of a file of `size` bytes from recently used blocks. Long reads go straight through. */
export function blockCached(source: RangeSource, size: number): RangeSource {
  /** Least recently used first. */
  const blocks = new Map<number, Uint8Array>()

  async function blockAt(start: number): Promise<Uint8Array> {
    const end = Math.min(size, start + BLOCK_SIZE)
    const block = blocks.get(start) ?? (await collect(source.read(start, end), new Uint8Array(end - start)))
    blocks.delete(start)
    blocks.set(start, block)
    if (blocks.size > MAX_BLOCKS) blocks.delete(blocks.keys().next().value as number)
    return block
  }

  return {
    async *read(start, end) {
      if (end - start > BLOCK_SIZE) return void (yield* source.read(start, end))
      for (let at = start - (start % BLOCK_SIZE); at < end; at += BLOCK_SIZE) {
        yield (await blockAt(at)).subarray(Math.max(0, start - at), end - at)
      }
    },
  }
}
