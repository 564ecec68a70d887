import { compareAt } from '../bytes/arrays.ts'
import { NUL, SLASH } from './ascii.ts'

/** Orders two names as a tree does: by bytes, with a folder's name read as if it ended in a slash. */
export function compareNames(
  a: Uint8Array,
  aStart: number,
  aLength: number,
  aIsTree: boolean,
  b: Uint8Array,
  bStart: number,
  bLength: number,
  bIsTree: boolean,
): number {
  const shared = Math.min(aLength, bLength)
  const difference = compareAt(a, aStart, b, bStart, shared)
  if (difference !== 0) return difference
  const aNext = shared < aLength ? a[aStart + shared] : aIsTree ? SLASH : NUL
  const bNext = shared < bLength ? b[bStart + shared] : bIsTree ? SLASH : NUL
  return aNext - bNext
}
