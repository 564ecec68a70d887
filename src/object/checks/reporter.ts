import { NO_BYTES } from '../../bytes/arrays.ts'
import { PackwrightError } from '../../bytes/errors.ts'
import { decodeText, quote, toHex } from '../../bytes/text.ts'
import type { ObjectId } from '../id.ts'
import type { CheckId, CheckLevel } from './levels.ts'

/** A check that an object failed. */
export interface Finding {
  check: CheckId
  id: ObjectId
  /** One line, safe to show: `object <id>: <check>: <what is wrong>`. */
  message: string
}

/** More than `quote` shows, so that a huge name is never decoded whole. */
const MAX_QUOTED_BYTES = 512

/** Turns the failed checks of the current object into errors, warnings or nothing. */
export class Reporter {
  readonly #levels: ReadonlyMap<CheckId, CheckLevel>
  readonly #onWarning: ((finding: Finding) => void) | undefined
  readonly #warned = new Set<CheckId>()
  #id = NO_BYTES

  constructor(levels: ReadonlyMap<CheckId, CheckLevel>, onWarning?: (finding: Finding) => void) {
    this.#levels = levels
    this.#onWarning = onWarning
  }

  level(check: CheckId): CheckLevel | undefined {
    return this.#levels.get(check)
  }

  /** Makes `id` the object that findings are about. */
  begin(id: Uint8Array): void {
    this.#id = id
    // Clearing allocates, even when the set is empty.
    if (this.#warned.size > 0) this.#warned.clear()
  }

  report(check: CheckId, what: string): void {
    if (!this.#isHeard(check)) return
    const id = toHex(this.#id)
    const message = `object ${id}: ${check}: ${what}`
    if (this.level(check) === 'error') throw new PackwrightError('bad-object', message, { id, check })
    this.#warned.add(check)
    this.#onWarning?.({ check, id, message })
  }

  /** Reports with `content[start..end)` quoted after `what`. An ignored check builds no text. */
  reportBytes(check: CheckId, what: string, content: Uint8Array, start: number, end: number): void {
    if (!this.#isHeard(check)) return
    const text = decodeText(content.subarray(start, Math.min(end, start + MAX_QUOTED_BYTES)))
    this.report(check, `${what}: ${quote(text)}`)
  }

  #isHeard(check: CheckId): boolean {
    return this.level(check) !== 'ignore' && !this.#warned.has(check)
  }
}
