export { type KVNamespaceLike, kvCache } from './kv-cache.ts'
export { memoryStore } from './memory.ts'
export { type R2BucketLike, r2Store } from './r2.ts'
export type { ByteRange, Store, StoredFile, Upload } from './store.ts'
