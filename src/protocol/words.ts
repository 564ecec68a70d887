import { quote } from '../bytes/text.ts'
import { isObjectId, type ObjectFormat, type ObjectId } from '../object/id.ts'
import { protocolError } from './pkt-line.ts'

export const AGENT = 'packwright/0.1'

/** Splits at the first `separator`. Without one, the second part is empty. */
export function splitOnce(text: string, separator: string): [string, string] {
  const at = text.indexOf(separator)
  return at < 0 ? [text, ''] : [text.slice(0, at), text.slice(at + separator.length)]
}

/** Capabilities by name. One without a value maps to `''`. */
export function parseCapabilities(words: Iterable<string>): Map<string, string> {
  return new Map([...words].filter(Boolean).map((word) => splitOnce(word, '=')))
}

export function parseObjectFormat(name: string | undefined = 'sha1'): ObjectFormat {
  if (name === 'sha1' || name === 'sha256') return name
  throw protocolError(`unknown object format ${quote(name)}`)
}

/** The id in a line, which is named in the error. */
export function parseId(text: string, format: ObjectFormat, line: string): ObjectId {
  const id = text.toLowerCase()
  if (isObjectId(id, format)) return id
  throw protocolError(`expected a ${format} object id in ${quote(line, 200)}`)
}
