import { concat, KiB } from '../bytes/arrays.ts'
import { streamOf } from '../bytes/streams.ts'
import type { Store } from './store.ts'

const CHUNK_SIZE = 256 * KiB

function* copiesOf(bytes: Uint8Array): Generator<Uint8Array> {
  for (let at = 0; at < bytes.length; at += CHUNK_SIZE) yield bytes.slice(at, at + CHUNK_SIZE)
}

/**
 * A store that keeps its files in memory, for tests and short-lived work.
 *
 * @example
 * const pack = await indexPack(response.body, { store: memoryStore() })
 */
export function memoryStore(): Store {
  const files = new Map<string, Uint8Array>()
  return {
    async get(key, range) {
      const file = files.get(key)
      if (!file) return undefined
      const bytes = range ? file.subarray(range.offset, range.offset + range.length) : file
      return { size: file.length, body: streamOf(copiesOf(bytes)) }
    },
    async put(key, bytes) {
      files.set(key, new Uint8Array(bytes))
    },
    async upload(key) {
      const parts: Uint8Array[] = []
      return {
        write: async (part) => void parts.push(new Uint8Array(part)),
        complete: async () => void files.set(key, concat(parts.splice(0))),
        abort: async () => void parts.splice(0),
      }
    },
    async delete(keys) {
      for (const key of keys) files.delete(key)
    },
    async *list(prefix) {
      const found = [...files].filter(([key]) => key.startsWith(prefix)).sort(([a], [b]) => (a < b ? -1 : 1))
      for (const [key, { length }] of found) yield { key, size: length }
    },
  }
}
