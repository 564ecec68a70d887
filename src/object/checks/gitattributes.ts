import { NEWLINE, NUL } from '../ascii.ts'
import type { Reporter } from './reporter.ts'

/** git skips longer lines, and releases before 2.39.1 could overflow on them. */
const MAX_LINE_LENGTH = 2047

export function checkGitattributes(reporter: Reporter, content: Uint8Array): void {
  let line = 1
  let length = 0
  // git reads a blob of attributes only as far as its first NUL.
  for (let at = 0; at < content.length && content[at] !== NUL; at++) {
    if (content[at] === NEWLINE) {
      line++
      length = 0
    } else if (++length > MAX_LINE_LENGTH) {
      reporter.report('gitattributesLineLength', `.gitattributes line ${line} is over ${MAX_LINE_LENGTH} bytes`)
      return
    }
  }
}
