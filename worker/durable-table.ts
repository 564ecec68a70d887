import type { Table, TableQuery } from '../src/store/table.ts'

/** A table on the synchronous key-value interface of a SQLite Durable Object. */
export function durableTable(storage: DurableObjectStorage): Table {
  const { kv } = storage
  return {
    get: (key) => kv.get(key),
    put: (key, value) => kv.put(key, value),
    delete: (key) => void kv.delete(key),
    list: <T>({ prefix, after, limit }: TableQuery) => [...kv.list<T>({ prefix, startAfter: after, limit })],
    transaction: (change) => storage.transactionSync(change),
  }
}
