import { KiB } from '../bytes/arrays.ts'
import { chunksOf, collect, streamOf } from '../bytes/streams.ts'
import type { Store } from './store.ts'

/** The part of Cloudflare's `KVNamespace` that the cache uses. */
export interface KVNamespaceLike {
  get(key: string, type: 'arrayBuffer'): Promise<ArrayBuffer | null>
  put(key: string, value: Uint8Array, options: { expirationTtl: number }): Promise<void>
}

/** Larger files gain little: their transfer outweighs the call. */
const MAX_CACHED_SIZE = 256 * KiB
const DAY = 86_400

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
    delete: (keys) => store.delete(keys),
    list: (prefix) => store.list(prefix),
    async get(key, range) {
      if (range || !/\.(idx|links)$/.test(key)) return store.get(key, range)
      const cached = await kv.get(key, 'arrayBuffer').catch(() => null)
      if (cached) return { size: cached.byteLength, body: streamOf([new Uint8Array(cached)]) }
      const file = await store.get(key)
      if (!file || file.size > MAX_CACHED_SIZE) return file
      const bytes = await collect(chunksOf(file.body, { length: file.size }), new Uint8Array(file.size))
      await kv.put(key, bytes, { expirationTtl: DAY }).catch(() => {})
      return { size: file.size, body: streamOf([bytes]) }
    },
  }
}
