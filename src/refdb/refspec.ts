import { PackwrightError } from '../bytes/errors.ts'
import { quote } from '../bytes/text.ts'
import { isObjectId } from '../object/id.ts'
import { expansionsOf, isRefName, matchesPattern } from './names.ts'

/** A rule that pairs refs on the sending side with refs on the receiving side. */
export interface Refspec {
  /**
   * - `name`: one ref, by a name that may be short. An empty source in a push deletes the destination.
   * - `id`: an object by its full id.
   * - `pattern`: each side has one `*`, which stands for the same text in both.
   * - `negative`: sources that no other refspec is to take, by full name or pattern.
   * - `matching`: a push of the branches that both sides have.
   */
  kind: 'name' | 'id' | 'pattern' | 'negative' | 'matching'
  source: string
  /** Without one, a fetch stores no ref and a push uses the source's name. */
  destination?: string
  force: boolean
}

const isId = (text: string): boolean => isObjectId(text.toLowerCase(), text.length === 64 ? 'sha256' : 'sha1')
const isNameOrPattern = (text: string): boolean => isRefName(text.replace('*', 'x'))

/** Reads `[+]<source>[:<destination>]` or `^<source>`. What is valid depends on the direction. */
export function parseRefspec(text: string, direction: 'fetch' | 'push'): Refspec {
  const refspec = text.startsWith('^') ? parseNegative(text.slice(1)) : parsePositive(text, direction)
  if (refspec) return refspec
  throw new PackwrightError('bad-argument', `${quote(text)} is not a valid ${direction} refspec`)
}

function parseNegative(text: string): Refspec | undefined {
  const source = text === '@' ? 'HEAD' : text
  return isNameOrPattern(source) && !isId(source) ? { kind: 'negative', source, force: false } : undefined
}

function parsePositive(text: string, direction: 'fetch' | 'push'): Refspec | undefined {
  const force = text.startsWith('+')
  const colon = text.lastIndexOf(':')
  const left = text.slice(Number(force), colon < 0 ? undefined : colon)
  const right = colon < 0 ? undefined : text.slice(colon + 1)
  const source = left === '@' || (left === '' && direction === 'fetch') ? 'HEAD' : left
  if (source === '' && right === '') return { kind: 'matching', source, force }
  if (right && !isNameOrPattern(right)) return undefined

  if (source.includes('*') || right?.includes('*')) {
    const destination = right ?? (direction === 'push' ? source : '')
    const isValid = source.includes('*') && destination.includes('*') && isNameOrPattern(source)
    return isValid ? { kind: 'pattern', source, destination, force } : undefined
  }
  // With a destination, the source of a push is a revision, which only the repository can judge.
  const isValid = direction === 'push' && right !== undefined ? right !== '' : isRefName(source)
  if (!isValid) return undefined
  const kind = isId(source) ? 'id' : 'name'
  return { kind, source: kind === 'id' ? source.toLowerCase() : source, destination: right || undefined, force }
}

/** If `name` matches `from`, the name that `to` gives it. */
function translate(name: string, from: string, to: string): string | undefined {
  if (!matchesPattern(name, from)) return undefined
  const star = from.indexOf('*')
  return to.replace('*', () => name.slice(star, name.length - (from.length - star - 1)))
}

/** Where a refspec sends the ref of this full name, if anywhere. Short names are not expanded. */
export function destinationOf({ source, destination }: Refspec, name: string): string | undefined {
  return destination === undefined ? undefined : translate(name, source, destination)
}

/** The inverse of `destinationOf`. */
export function sourceOf({ source, destination }: Refspec, name: string): string | undefined {
  return destination === undefined ? undefined : translate(name, destination, source)
}

/** Whether a negative refspec covers the ref. */
export function isExcluded(refspecs: readonly Refspec[], name: string): boolean {
  return refspecs.some(({ kind, source }) => kind === 'negative' && matchesPattern(name, source))
}

/** The destination that the first refspec to cover the ref gives it, unless it is excluded. */
export function mapRef(refspecs: readonly Refspec[], name: string): { name: string; force: boolean } | undefined {
  for (const refspec of isExcluded(refspecs, name) ? [] : refspecs) {
    const destination = destinationOf(refspec, name)
    if (destination !== undefined) return { name: destination, force: refspec.force }
  }
  return undefined
}

/** What the name of any ref that the refspec takes starts with. */
export function sourcePrefixes({ kind, source }: Refspec): string[] {
  if (kind === 'pattern') return [source.slice(0, source.indexOf('*'))]
  return kind === 'name' ? expansionsOf(source) : []
}
