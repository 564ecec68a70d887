import { KiB } from '../bytes/arrays.ts'
import { collect, streamOf } from '../bytes/streams.ts'
import { fileChunks, storedSource } from './files.ts'
import type { Store } from './store.ts'

/** The part of Cloudflare's `KVNamespace` that the cache uses. */
export interface KVNamespaceLike {
  get(key: string, type: 'arrayBuffer'): Promise<ArrayBuffer | null>
  put(key: string, value: Uint8Array, options: { expirationTtl: number }): Promise<void>
  delete(key: string): Promise<void>
}

/** Larger files gain little: their transfer outweighs the call. */
const MAX_CACHED_SIZE = 256 * KiB
const DAY = 86_400
/** KV deletes one key a call, and a request has 1,000 calls. What is passed over expires within the day. */
const MAX_DELETES = 100

const isCached = (key: string): boolean => /\.(idx|links)$/.test(key)

/**
 * Keeps small pack indexes in KV for a day, in front of another store. They never change and their keys are never
 * reused, so KV's late visibility does no harm. When KV fails, the store answers.
 *
 * @example
 * const store = kvCache(r2Store(env.PACKS), env.CACHE)
 */
export function kvCache(store: Store, kv: KVNamespaceLike): Store {
  return {
    put: (key, bytes) => store.put(key, bytes),
    upload: (key) => store.upload(key),
    async delete(keys) {
      await store.delete(keys)
      await Promise.allSettled(
        keys
          .filter(isCached)
          .slice(0, MAX_DELETES)
          .map((key) => kv.delete(key)),
      )
    },
    list: (prefix) => store.list(prefix),
    async get(key, range) {
      if (range || !isCached(key)) return store.get(key, range)
      const cached = await kv.get(key, 'arrayBuffer').catch(() => null)
      if (cached) return { size: cached.byteLength, body: streamOf([new Uint8Array(cached)]) }
      const file = await store.get(key)
      if (!file || file.size > MAX_CACHED_SIZE) return file
      const bytes = await collect(fileChunks(file, storedSource(store, key)), new Uint8Array(file.size))
      await kv.put(key, bytes, { expirationTtl: DAY }).catch(() => {})
      return { size: file.size, body: streamOf([bytes]) }
    },
  }
}
