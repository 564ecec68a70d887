import { hexValue } from '../../bytes/text.ts'
import { hasAt, NEWLINE, NUL, SPACE } from '../ascii.ts'
import { OBJECT_TYPES } from '../object-types.ts'
import { isTagName } from '../tag-name.ts'
import { checkIdentity } from './identity.ts'
import type { CheckId } from './levels.ts'
import type { Reporter } from './reporter.ts'

/** git does not parse a tag that has fewer bytes than this beside the id it names. */
const MIN_TAG_SIZE = 24

/** Checks commits and tags, a header line at a time. One instance serves them all, so a clean one allocates nothing. */
export class HeaderChecks {
  readonly #reporter: Reporter
  readonly #hexLength: number

  constructor(reporter: Reporter, idLength: number) {
    this.#reporter = reporter
    this.#hexLength = 2 * idLength
  }

  commit(content: Uint8Array): void {
    const hasNul = this.#framing(content)
    if (!hasAt(content, 0, 'tree ')) {
      this.#missing('missingTree', "expected a 'tree' line", content, 0)
      return
    }
    let at = this.#id('badTreeSha1', content, 0, 'tree ')
    while (hasAt(content, at, 'parent ')) at = this.#id('badParentSha1', content, at, 'parent ')

    let authors = 0
    for (; hasAt(content, at, 'author '); authors++) at = this.#identity(content, at, 'author ')
    if (authors === 0) this.#missing('missingAuthor', "expected an 'author' line", content, at)
    if (authors > 1) this.#reporter.report('multipleAuthors', "more than one 'author' line")

    if (!hasAt(content, at, 'committer ')) {
      this.#missing('missingCommitter', "expected a 'committer' line", content, at)
      return
    }
    this.#identity(content, at, 'committer ')
    if (hasNul) this.#reporter.report('nulInCommit', 'a NUL byte in the message')
  }

  tag(content: Uint8Array): void {
    this.#framing(content)
    let at = this.#tagTarget(content)
    if (at < 0) return
    if (!hasAt(content, at, 'tag ')) {
      this.#missing('missingTagEntry', "expected a 'tag' line", content, at)
      return
    }
    if (content.length < this.#hexLength + MIN_TAG_SIZE)
      this.#reporter.report('missingTag', 'too short for git to read')
    const name = at + 'tag '.length
    at = nextLine(content, at)
    if (!isTagName(content, name, at - 1)) {
      this.#reporter.reportBytes('badTagName', 'not valid as a ref name', content, name, at - 1)
    }

    if (hasAt(content, at, 'tagger ')) at = this.#identity(content, at, 'tagger ')
    else this.#missing('missingTaggerEntry', "expected a 'tagger' line", content, at)

    if (hasAt(content, at, 'gpgsig ') || hasAt(content, at, 'gpgsig-sha256 ')) {
      do at = nextLine(content, at)
      while (content[at] === SPACE)
    }
    if (at < content.length && content[at] !== NEWLINE) {
      this.#reporter.reportBytes('extraHeaderEntry', 'an unknown header', content, at, nextLine(content, at) - 1)
    }
  }

  /** Checks the `object` and `type` lines. Returns the position after them, or -1 if one is missing. */
  #tagTarget(content: Uint8Array): number {
    if (!hasAt(content, 0, 'object ')) {
      this.#missing('missingObject', "expected an 'object' line", content, 0)
      return -1
    }
    const at = this.#id('badObjectSha1', content, 0, 'object ')
    if (!hasAt(content, at, 'type ')) {
      this.#missing('missingTypeEntry', "expected a 'type' line", content, at)
      return -1
    }
    const type = at + 'type '.length
    const next = nextLine(content, at)
    if (!isTypeName(content, type, next - 1)) {
      this.#reporter.reportBytes('badType', 'not an object type', content, type, next - 1)
    }
    return next
  }

  /** Throws unless every header line ends in a newline and holds no NUL. Returns whether the message holds one. */
  #framing(content: Uint8Array): boolean {
    let at = 0
    while (at < content.length && !(at > 0 && content[at] === NEWLINE)) at = nextLine(content, at)
    const nul = content.indexOf(NUL)
    if (nul >= 0 && nul < at) this.#reporter.report('nulInHeader', `a NUL byte in the header, at byte ${nul}`)
    if (content[at - 1] !== NEWLINE) this.#reporter.report('unterminatedHeader', 'the header does not end in a newline')
    return nul >= 0
  }

  #id(check: CheckId, content: Uint8Array, line: number, key: string): number {
    const start = line + key.length
    let end = start
    while (end < content.length && hexValue(content[end]) >= 0) end++
    if (end - start === this.#hexLength && content[end] === NEWLINE) return end + 1
    const next = nextLine(content, line)
    this.#reporter.reportBytes(check, `not an id of ${this.#hexLength} hex digits`, content, start, next - 1)
    return next
  }

  #identity(content: Uint8Array, line: number, key: string): number {
    const next = nextLine(content, line)
    checkIdentity(this.#reporter, content, line, key.length, next - 1)
    return next
  }

  #missing(check: CheckId, what: string, content: Uint8Array, at: number): void {
    if (at >= content.length || content[at] === NEWLINE) this.#reporter.report(check, `${what} before the header ends`)
    else this.#reporter.reportBytes(check, `${what} in place of`, content, at, nextLine(content, at) - 1)
  }
}

function nextLine(content: Uint8Array, at: number): number {
  return content.indexOf(NEWLINE, at) + 1 || content.length
}

function isTypeName(content: Uint8Array, start: number, end: number): boolean {
  for (const type of OBJECT_TYPES) if (end - start === type.length && hasAt(content, start, type)) return true
  return false
}
