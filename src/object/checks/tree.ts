import { compareAt } from '../../bytes/arrays.ts'
import { BACKSLASH, DELETE, DOT, hasAt, SLASH, TILDE, ZERO } from '../ascii.ts'
import { canonicalMode, FileMode } from '../mode.ts'
import {
  GITATTRIBUTES,
  GITIGNORE,
  GITMODULES,
  MAILMAP,
  MAX_NAME_LENGTH,
  spells,
  spellsAfterBackslash,
  spellsDotGit,
} from '../reserved-names.ts'
import type { CheckId } from './levels.ts'
import type { Reporter } from './reporter.ts'
import type { SpecialFile, SpecialFiles } from './special-files.ts'
import { TreeEntries } from './tree-entries.ts'

/** Checks the entries of trees. One instance serves them all, so a clean one allocates nothing. */
export class TreeChecks {
  readonly #reporter: Reporter
  readonly #specialFiles: SpecialFiles
  readonly #entries: TreeEntries
  readonly #nullId: Uint8Array
  readonly #allowsDisorder: boolean

  constructor(reporter: Reporter, specialFiles: SpecialFiles, idLength: number) {
    this.#reporter = reporter
    this.#specialFiles = specialFiles
    this.#entries = new TreeEntries(idLength)
    this.#nullId = new Uint8Array(idLength)
    this.#allowsDisorder = reporter.level('treeNotSorted') !== 'error'
  }

  check(content: Uint8Array, starts: Int32Array, count: number, fresh: Int32Array, freshCount: number): void {
    this.#entries.load(content, starts, count)
    for (let n = 0; n < freshCount; n++) {
      const k = fresh[n]
      this.#name(k)
      this.#modeAndId(k)
      this.#place(k)
    }
    if (this.#allowsDisorder && !this.#isSorted()) this.#duplicatesInAnyOrder()
    this.#entries.unload()
  }

  #name(k: number): void {
    const { content } = this.#entries
    const start = this.#entries.nameStart(k)
    const end = this.#entries.nameEnd(k)
    let hasSlash = false
    // Every reserved spelling starts with a dot or holds a tilde, a backslash or a byte outside ASCII.
    let mayBeReserved = content[start] === DOT
    for (let at = start; at < end; at++) {
      const byte = content[at]
      if (byte === SLASH) hasSlash = true
      else if (byte === TILDE || byte === BACKSLASH || byte > DELETE) mayBeReserved = true
    }
    if (hasSlash) this.#report('fullPathname', 'a name holds a slash', k)
    if (end - start > MAX_NAME_LENGTH) this.#report('largePathname', `a name is over ${MAX_NAME_LENGTH} bytes`, k)
    if (mayBeReserved) this.#reservedName(k, start)
  }

  #reservedName(k: number, name: number): void {
    const { content } = this.#entries
    if (hasAt(content, name, '.\0')) this.#report('hasDot', 'a name stands for the folder itself', k)
    if (hasAt(content, name, '..\0')) this.#report('hasDotdot', 'a name stands for the parent folder', k)
    if (spellsDotGit(content, name)) this.#report('hasDotgit', "a name stands for git's own folder", k)

    const mode = canonicalMode(this.#entries.mode(k))
    if (spells(content, name, GITMODULES) || spellsAfterBackslash(content, name, GITMODULES)) {
      this.#specialFile('gitmodules', k, mode)
    }
    if (spells(content, name, GITATTRIBUTES)) this.#specialFile('gitattributes', k, mode)
    if (mode !== FileMode.symlink) return
    if (spells(content, name, GITIGNORE)) this.#report('gitignoreSymlink', '.gitignore is a symbolic link', k)
    if (spells(content, name, MAILMAP)) this.#report('mailmapSymlink', '.mailmap is a symbolic link', k)
  }

  #specialFile(kind: SpecialFile['kind'], k: number, mode: FileMode): void {
    if (mode === FileMode.symlink) this.#report(`${kind}Symlink`, `.${kind} is a symbolic link`, k)
    else if (mode === FileMode.tree || mode === FileMode.gitlink) {
      this.#report(`${kind}Blob`, `.${kind} is not a file`, k)
    } else this.#specialFiles.add(kind, this.#entries.content, this.#entries.nameEnd(k) + 1)
  }

  #modeAndId(k: number): void {
    const entries = this.#entries
    const { content } = entries
    const mode = entries.mode(k)
    if (content[entries.starts[k]] === ZERO) this.#reportMode('zeroPaddedFilemode', 'a mode has a leading zero', k)
    if (mode !== canonicalMode(mode)) this.#reportMode('badFilemode', 'a mode is not one that git writes', k)
    if (compareAt(content, entries.nameEnd(k) + 1, this.#nullId, 0, entries.idLength) === 0) {
      this.#report('nullSha1', 'an id is all zeros', k)
    }
  }

  #place(k: number): void {
    const entries = this.#entries
    if (k > 0 && entries.compare(k - 1, k, entries.isTree(k)) >= 0) {
      if (entries.sameName(k - 1, k)) this.#reportDuplicate(k)
      else this.#report('treeNotSorted', 'a name is out of order', k)
    }
    if (entries.hasNamesake(k)) this.#reportDuplicate(k)
  }

  #isSorted(): boolean {
    const entries = this.#entries
    for (let k = 1; k < entries.count; k++) if (entries.compare(k - 1, k, entries.isTree(k)) > 0) return false
    return true
  }

  /** `#place` relies on the order. Allowing unsorted trees must not let duplicates through with them. */
  #duplicatesInAnyOrder(): void {
    const entries = this.#entries
    const { content } = entries
    // Each name ends in a NUL, so two that differ do so within the length of either.
    const sorted = Int32Array.from({ length: entries.count }, (_, k) => k).sort((j, k) => {
      const name = entries.nameStart(j)
      return compareAt(content, name, content, entries.nameStart(k), entries.nameEnd(j) + 1 - name)
    })
    for (let n = 1; n < sorted.length; n++) {
      if (entries.sameName(sorted[n - 1], sorted[n])) this.#reportDuplicate(sorted[n])
    }
  }

  #reportDuplicate(k: number): void {
    this.#report('duplicateEntries', 'two entries have one name', k)
  }

  #report(check: CheckId, what: string, k: number): void {
    const entries = this.#entries
    this.#reporter.reportBytes(check, what, entries.content, entries.nameStart(k), entries.nameEnd(k))
  }

  #reportMode(check: CheckId, what: string, k: number): void {
    const entries = this.#entries
    this.#reporter.reportBytes(check, what, entries.content, entries.starts[k], entries.nameEnd(k))
  }
}
