import { decodeText, encodeText } from '../bytes/text.ts'
import type { ObjectId } from '../object/id.ts'
import type { RefChange } from '../protocol/push-request.ts'
import { clearPrefix, sortable, type Table } from '../store/table.ts'
import { MAX_REF_LENGTH } from './names.ts'

export interface Ref {
  name: string
  id: ObjectId
  /** For an annotated tag, what it finally names. Stored so that listing refs reads no object. */
  peeled?: ObjectId
}

export interface RefUpdate extends RefChange {
  peeled?: ObjectId
}

/** Who changed a ref, when and why. */
export interface Reason {
  /** Orders the entries of one ref. */
  revision: number
  time: number
  actor: string
  message: string
}

export type ReflogEntry = Reason & Pick<RefChange, 'from' | 'to'>

const REFS = 'ref/'
const LOGS = 'log/'
const MAX_BATCH = 5000
const FIRST_BATCH = 128
/** More bytes 0xFF than a name may have. */
const PAST_ALL_NAMES = /* @__PURE__ */ '\udcff'.repeat(MAX_REF_LENGTH)
const HEAD = `${REFS}HEAD`

const isAscii = (text: string): boolean => !/[^\0-\x7f]/.test(text)

/** A name with one character for each byte, so that keys sort as git sorts refs and any bytes survive. */
function keyOf(name: string): string {
  return isAscii(name) ? name : Array.from(encodeText(name), (byte) => String.fromCharCode(byte)).join('')
}

function nameOf(key: string): string {
  return isAscii(key) ? key : decodeText(Uint8Array.from(key, (char) => char.charCodeAt(0)))
}

/** Refs and their logs in a table. */
export class RefTable {
  private readonly table: Table

  constructor(table: Table) {
    this.table = table
  }

  /** The branch that HEAD names, which need not exist. */
  get head(): string {
    return (this.table.get(HEAD) as { target: string }).target
  }

  set head(target: string) {
    this.table.put(HEAD, { target })
  }

  get(name: string): Ref | undefined {
    const value = name.startsWith('refs/') ? this.table.get<Omit<Ref, 'name'>>(REFS + keyOf(name)) : undefined
    return value && { name, ...value }
  }

  /** Refs in git's order. */
  list(prefix: string, after: string | undefined, limit: number): Ref[] {
    const start = 'refs/'.startsWith(prefix) ? 'refs/' : prefix
    if (!start.startsWith('refs/')) return []
    const rows = this.table.list<Omit<Ref, 'name'>>({
      prefix: REFS + keyOf(start),
      after: after && REFS + keyOf(after),
      limit,
    })
    return rows.map(([key, value]) => ({ name: nameOf(key.slice(REFS.length)), ...value }))
  }

  /** The same without a limit. It leaps over the `skipped` folders, however many refs they hold. */
  *scan(prefix: string, skipped: readonly string[], after: string | undefined): Generator<Ref, void> {
    for (let last = after, size = FIRST_BATCH; ; size *= 2) {
      const refs = this.list(prefix, last, size)
      const folderOf = (ref: Ref | undefined): string | undefined =>
        skipped.find((folder) => ref?.name.startsWith(folder))
      yield* refs.filter((ref) => !folderOf(ref))
      if (refs.length < size) return
      const folder = folderOf(refs.at(-1))
      last = folder ? folder + PAST_ALL_NAMES : refs[size - 1].name
      size = Math.min(size, MAX_BATCH / 2)
    }
  }

  /** A ref's changes, oldest first. The log of a deleted ref is kept. */
  log(name: string): ReflogEntry[] {
    return this.table.list<ReflogEntry>({ prefix: `${LOGS}${keyOf(name)} ` }).map(([, entry]) => entry)
  }

  /** Makes one change if the ref is as expected. Otherwise returns why not. */
  update({ ref, from, to, peeled }: RefUpdate, reason: Reason): string | undefined {
    const current = this.get(ref)?.id ?? null
    if (current !== from) {
      if (current === null) return 'stale info: the ref does not exist'
      return from === null ? 'stale info: the ref already exists' : `stale info: the ref is at ${current}, not ${from}`
    }
    if (to === from) return undefined
    const clash = from === null ? this.clashOf(ref) : undefined
    if (clash) return `${clash} exists, and a ref cannot be both a name and a folder`
    if (to === null) this.table.delete(REFS + keyOf(ref))
    else this.table.put(REFS + keyOf(ref), peeled ? { id: to, peeled } : { id: to })
    this.table.put(`${LOGS}${keyOf(ref)} ${sortable(reason.revision)}`, { from, to, ...reason })
    return undefined
  }

  /** Goes through a page of all logs: forgets the entries from before `time`, and returns the ids in the others. */
  expireLogs(time: number, after?: string): { ids: ObjectId[]; next: string | undefined } {
    const rows = this.table.list<ReflogEntry>({ prefix: LOGS, after, limit: MAX_BATCH })
    const ids = new Set<ObjectId | null>()
    for (const [key, entry] of rows) {
      if (entry.time <= time) this.table.delete(key)
      else ids.add(entry.from).add(entry.to)
    }
    return { ids: [...ids].filter((id) => id !== null), next: rows[MAX_BATCH - 1]?.[0] }
  }

  clear(): void {
    clearPrefix(this.table, REFS)
    clearPrefix(this.table, LOGS)
  }

  private clashOf(name: string): string | undefined {
    for (
      let end = name.lastIndexOf('/');
      end > name.indexOf('/', 'refs/'.length);
      end = name.lastIndexOf('/', end - 1)
    ) {
      if (this.get(name.slice(0, end))) return name.slice(0, end)
    }
    return this.list(`${name}/`, undefined, 1)[0]?.name
  }
}
