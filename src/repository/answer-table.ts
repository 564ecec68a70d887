import { GiB } from '../bytes/arrays.ts'
import { clearPrefix, type Table } from '../store/table.ts'
import type { Retired } from './pack-table.ts'

/** A stored answer to a fetch: the files `<name>.0`, `<name>.1` and so on, sent one after another. */
export interface StoredAnswer {
  name: string
  segments: number
  size: number
  objectCount: number
}

/** What to do about a request. */
export type Advice =
  | { kind: 'serve'; answer: StoredAnswer }
  /** Build the answer; with `store`, keep it too. */
  | { kind: 'build' | 'store' }
  /** Someone else is storing it. */
  | { kind: 'wait' }

interface Entry {
  usedAt: number
  storingSince?: number
  answer?: StoredAnswer
}

const ANSWERS = 'answer/'
/** Requests that are remembered, so that a second one is recognised. */
const MAX_ENTRIES = 128
const MAX_STORED = 16
export const MAX_STORED_BYTES = 1 * GiB
/** After this long, whoever was storing an answer is taken to have died. */
const STORING_TIMEOUT = 120_000
/** A hit is recorded this often at most: a write makes the reply wait for the disk. */
const USE_PRECISION = 60_000
export const ANSWER_LIFETIME = 86_400_000

export function answerKeys({ name, segments }: Pick<StoredAnswer, 'name' | 'segments'>): string[] {
  return Array.from({ length: segments }, (_, n) => `${name}.${n}`)
}

/** The cache of fetch answers. Most requests never come again, so one is stored only when it comes a second time. */
export class AnswerTable {
  private readonly table: Table
  private readonly retire: (files: Omit<Retired, 'at'>) => void

  constructor(table: Table, retire: (files: Omit<Retired, 'at'>) => void) {
    this.table = table
    this.retire = retire
  }

  consult(key: string): Advice {
    const now = Date.now()
    const entry = this.table.get<Entry>(ANSWERS + key)
    if (entry?.answer) {
      if (now - entry.usedAt > USE_PRECISION) this.table.put(ANSWERS + key, { ...entry, usedAt: now })
      return { kind: 'serve', answer: entry.answer }
    }
    if (entry?.storingSince !== undefined && now - entry.storingSince < STORING_TIMEOUT) return { kind: 'wait' }
    this.table.put(ANSWERS + key, entry ? { usedAt: now, storingSince: now } : { usedAt: now })
    if (!entry) this.evict(0)
    return { kind: entry ? 'store' : 'build' }
  }

  add(key: string, answer: StoredAnswer): void {
    if (this.table.get<Entry>(ANSWERS + key)?.answer?.name === answer.name) return
    this.drop(key)
    this.table.put(ANSWERS + key, { usedAt: Date.now(), answer })
    this.evict(0)
  }

  drop(key: string): void {
    const answer = this.table.get<Entry>(ANSWERS + key)?.answer
    this.table.delete(ANSWERS + key)
    if (answer) this.retire({ name: answer.name, keys: answerKeys(answer) })
  }

  /** Drops what was last used before `time`, and the least recently used of what is over the bounds. */
  evict(time: number): void {
    let stored = 0
    let bytes = 0
    let remembered = 0
    for (const [key, { usedAt, answer }] of this.entries().sort(([, a], [, b]) => b.usedAt - a.usedAt)) {
      bytes += answer?.size ?? 0
      const isOver = answer ? ++stored > MAX_STORED || bytes > MAX_STORED_BYTES : ++remembered > MAX_ENTRIES
      if (isOver || usedAt < time) this.drop(key)
    }
  }

  stored(): (StoredAnswer & { usedAt: number })[] {
    return this.entries().flatMap(([, { answer, usedAt }]) => (answer ? { ...answer, usedAt } : []))
  }

  clear(): void {
    clearPrefix(this.table, ANSWERS)
  }

  private entries(): [string, Entry][] {
    return this.table.list<Entry>({ prefix: ANSWERS }).map(([key, entry]) => [key.slice(ANSWERS.length), entry])
  }
}
