import { DELETE, DOT, hasAt, SLASH, SPACE } from './ascii.ts'

const FORBIDDEN = '~^:?*[\\'
const LOCK_SUFFIX = '.lock'

/** Whether `bytes[start..end)` makes a valid ref name when put under `refs/tags/`. */
export function isTagName(bytes: Uint8Array, start: number, end: number): boolean {
  let part = start
  for (let at = start; at <= end; at++) {
    if (at === end || bytes[at] === SLASH) {
      if (at === part || bytes[part] === DOT) return false
      if (at - part >= LOCK_SUFFIX.length && hasAt(bytes, at - LOCK_SUFFIX.length, LOCK_SUFFIX)) return false
      part = at + 1
    } else if (bytes[at] <= SPACE || bytes[at] === DELETE || FORBIDDEN.includes(String.fromCharCode(bytes[at]))) {
      return false
    } else if (at + 1 < end && (hasAt(bytes, at, '..') || hasAt(bytes, at, '@{'))) return false
  }
  return bytes[end - 1] !== DOT
}
