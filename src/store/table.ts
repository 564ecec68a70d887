import { PackwrightError } from '../bytes/errors.ts'

export interface TableQuery {
  prefix: string
  /** Only keys after this one. */
  after?: string
  limit?: number
}

/** Small, ordered, transactional state: what a SQLite Durable Object offers. Values are plain JSON-like data. */
export interface Table {
  get<T>(key: string): T | undefined
  put(key: string, value: unknown): void
  delete(key: string): void
  /** In key order. Keys hold no character past U+00FF. */
  list<T>(query: TableQuery): [key: string, value: T][]
  /** Runs `change`; if it throws, none of its writes happened. Transactions may nest. */
  transaction<T>(change: () => T): T
}

const VERSION_KEY = 'version'

/** Refuses a table that a newer release wrote. */
export function checkTableVersion(table: Table, what: string, supported: number): void {
  const version = table.get<number>(VERSION_KEY) ?? supported
  if (version <= supported) return
  const message = `${what} has format version ${version}, and this Packwright reads up to ${supported}: upgrade it`
  throw new PackwrightError('unsupported-version', message)
}

export function markTableVersion(table: Table, version: number): void {
  if (table.get(VERSION_KEY) !== version) table.put(VERSION_KEY, version)
}

/** A number as part of a key, so that key order is number order. */
export function sortable(number: number): string {
  return number.toString().padStart(16, '0')
}

/** Deletes every key with this prefix. */
export function clearPrefix(table: Table, prefix: string): void {
  for (let rows = table.list({ prefix, limit: 1000 }); rows.length > 0; rows = table.list({ prefix, limit: 1000 })) {
    for (const [key] of rows) table.delete(key)
  }
}
