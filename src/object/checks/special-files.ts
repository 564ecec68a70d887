import { MiB } from '../../bytes/arrays.ts'
import { PackwrightError } from '../../bytes/errors.ts'
import { toHex } from '../../bytes/text.ts'
import type { ObjectId } from '../id.ts'
import type { CheckId } from './levels.ts'
import type { Reporter } from './reporter.ts'

/** A blob that a tree names as `.gitmodules` or `.gitattributes`, under any spelling. */
export interface SpecialFile {
  id: ObjectId
  kind: 'gitmodules' | 'gitattributes'
}

/** The largest such blob that is read and checked. It is held whole, which sets the bound. */
export const MAX_SPECIAL_FILE_SIZE = 4 * MiB

/** Of each kind. Their ids wait as strings, and one hostile tree could name a million. */
const MAX_SPECIAL_FILES = 50_000

const CONTENT_CHECKS: Record<SpecialFile['kind'], CheckId[]> = {
  gitmodules: [
    'gitmodulesLarge',
    'gitmodulesParse',
    'gitmodulesName',
    'gitmodulesUrl',
    'gitmodulesPath',
    'gitmodulesUpdate',
  ],
  gitattributes: ['gitattributesLarge', 'gitattributesLineLength'],
}

/** The blobs whose content is still to be checked, each once. */
export class SpecialFiles {
  /** A kind whose checks are all ignored is absent. */
  readonly #ids = new Map<SpecialFile['kind'], Set<ObjectId>>()
  readonly #idLength: number

  constructor(reporter: Reporter, idLength: number) {
    this.#idLength = idLength
    for (const kind of ['gitmodules', 'gitattributes'] as const) {
      if (CONTENT_CHECKS[kind].some((check) => reporter.level(check) !== 'ignore')) this.#ids.set(kind, new Set())
    }
  }

  /** Notes the blob whose raw id is at `at`. */
  add(kind: SpecialFile['kind'], bytes: Uint8Array, at: number): void {
    const ids = this.#ids.get(kind)?.add(toHex(bytes, at, at + this.#idLength))
    if (ids && ids.size > MAX_SPECIAL_FILES) {
      throw new PackwrightError(
        'limit-exceeded',
        `more than ${MAX_SPECIAL_FILES} different .${kind} files to check at once; send the history in parts`,
        { limit: 'specialFiles' },
      )
    }
  }

  *[Symbol.iterator](): Generator<SpecialFile> {
    for (const [kind, ids] of this.#ids) for (const id of ids) yield { id, kind }
  }
}
