// The lines in which a server lists its refs.
import { type ObjectFormat, type ObjectId, zeroId } from '../object/id.ts'
import { parseCapabilities, parseId, parseObjectFormat, splitOnce } from './words.ts'

/** What a server can do, in either protocol version. */
export interface Offer {
  version: 0 | 2
  /** In v2, the features of the `fetch` and `ls-refs` commands are listed too, by their own names. */
  capabilities: ReadonlyMap<string, string>
  /** The first is the repository's. A server may offer another for a repository that a push would create. */
  formats: ObjectFormat[]
  /** In v0, the ref that HEAD names. */
  headTarget?: string
}

/** One line of a ref list. The name is as it was sent, and need not be valid. */
export interface RefLine {
  name: string
  /** Undefined for an unborn HEAD, and for the line that only carries the capabilities. */
  id?: ObjectId
  peeled?: ObjectId
  target?: string
}

function valuesOf(words: readonly string[], prefix: string): string[] {
  return words.filter((word) => word.startsWith(prefix)).map((word) => word.slice(prefix.length))
}

function formatsIn(words: readonly string[]): ObjectFormat[] {
  const [first, ...others] = valuesOf(words, 'object-format=')
  return [parseObjectFormat(first), ...others.filter((name) => name === 'sha1' || name === 'sha256')]
}

/** Reads the capabilities that follow a NUL in the first line of a v0 ref list. */
export function parseOfferV0(firstLine: string): Offer {
  const words = splitOnce(firstLine, '\0')[1].split(' ')
  const [headTarget] = valuesOf(words, 'symref=HEAD:')
  return { version: 0, capabilities: parseCapabilities(words), formats: formatsIn(words), headTarget }
}

/** Reads the lines after "version 2". */
export function parseOfferV2(lines: readonly string[]): Offer {
  const features = [...valuesOf(lines, 'fetch='), ...valuesOf(lines, 'ls-refs=')].flatMap((list) => list.split(' '))
  return { version: 2, capabilities: parseCapabilities([...features, ...lines]), formats: formatsIn(lines) }
}

/** Reads `<id> <name>`, which in v2 may be followed by attributes. */
export function parseRefLine(line: string, { version, formats: [format] }: Offer): RefLine {
  const [first, rest] = splitOnce(splitOnce(line, '\0')[0], ' ')
  const [name, ...attributes] = version === 2 ? rest.split(' ') : [rest]
  const [peeled] = valuesOf(attributes, 'peeled:')
  return {
    name,
    id: first === 'unborn' || first === zeroId(format) ? undefined : parseId(first, format, line),
    peeled: peeled === undefined ? undefined : parseId(peeled, format, line),
    target: valuesOf(attributes, 'symref-target:')[0],
  }
}
