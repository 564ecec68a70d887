import { MiB } from '../../bytes/arrays.ts'
import { idBytes, idLength, type ObjectFormat } from '../id.ts'
import { checkGitattributes } from './gitattributes.ts'
import { type ConfigParser, checkGitmodules } from './gitmodules.ts'
import { HeaderChecks } from './headers.ts'
import { type CheckOptions, resolveLevels } from './levels.ts'
import { type Finding, Reporter } from './reporter.ts'
import { MAX_SPECIAL_FILE_SIZE, type SpecialFile, SpecialFiles } from './special-files.ts'
import { TreeChecks } from './tree.ts'

export { CHECK_IDS, type CheckId, type CheckLevel, type CheckOptions } from './levels.ts'
export type { Finding } from './reporter.ts'
export { MAX_SPECIAL_FILE_SIZE, type SpecialFile } from './special-files.ts'

/**
 * Checks incoming objects as git's `receive.fsckObjects` does. A failed check at level `error` throws `bad-object`;
 * one at level `warn` goes to `onWarning`, once for each object. Ids are passed as raw bytes.
 *
 * @example
 * const checker = new ObjectChecker('sha1', { strict: true }, ({ message }) => console.warn(message))
 * checker.commit(id, content)
 * // After the last tree:
 * for (const file of checker.specialFiles()) checker.specialFile(file, await read(file.id), parseConfig)
 */
export class ObjectChecker {
  readonly #format: ObjectFormat
  readonly #reporter: Reporter
  readonly #specialFiles: SpecialFiles
  readonly #headers: HeaderChecks
  readonly #trees: TreeChecks

  /** Throws `bad-argument` if `options` names an unknown check or level, or lowers a check that is always an error. */
  constructor(format: ObjectFormat, options: CheckOptions = {}, onWarning?: (finding: Finding) => void) {
    this.#format = format
    this.#reporter = new Reporter(resolveLevels(options), onWarning)
    this.#specialFiles = new SpecialFiles(this.#reporter, idLength(format))
    this.#headers = new HeaderChecks(this.#reporter, idLength(format))
    this.#trees = new TreeChecks(this.#reporter, this.#specialFiles, idLength(format))
  }

  commit(id: Uint8Array, content: Uint8Array): void {
    this.#reporter.begin(id)
    this.#headers.commit(content)
  }

  tag(id: Uint8Array, content: Uint8Array): void {
    this.#reporter.begin(id)
    this.#headers.tag(content)
  }

  /**
   * Checks a tree that the caller has split and found readable: entry `k` is `content[starts[k]..starts[k + 1])`,
   * for `k < count`. Only the entries listed in `fresh[0..freshCount)`, in ascending order, are checked. The others
   * must have been copied, each with its predecessor, from one tree that was checked before.
   */
  tree(
    id: Uint8Array,
    content: Uint8Array,
    starts: Int32Array,
    count: number,
    fresh: Int32Array,
    freshCount: number,
  ): void {
    this.#reporter.begin(id)
    this.#trees.check(content, starts, count, fresh, freshCount)
  }

  /** The blobs that the trees so far named as `.gitmodules` or `.gitattributes`. Pass each to `specialFile`. */
  specialFiles(): Iterable<SpecialFile> {
    return this.#specialFiles
  }

  /** Checks one of `specialFiles`. Pass no `content` for a blob over `MAX_SPECIAL_FILE_SIZE`. */
  specialFile({ id, kind }: SpecialFile, content: Uint8Array | undefined, parseConfig: ConfigParser): void {
    this.#reporter.begin(idBytes(id, this.#format))
    if (!content) this.#reporter.report(`${kind}Large`, `.${kind} is over ${MAX_SPECIAL_FILE_SIZE / MiB} MiB`)
    else if (kind === 'gitmodules') checkGitmodules(this.#reporter, content, parseConfig)
    else checkGitattributes(this.#reporter, content)
  }
}
