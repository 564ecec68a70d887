import { PackwrightError } from '../bytes/errors.ts'
import { createHash, type Hash } from '../bytes/hash.ts'
import { encodeText, fromHex, quote, toHex } from '../bytes/text.ts'

/** The hash that names a repository's objects. */
export type ObjectFormat = 'sha1' | 'sha256'

/** An object's name in lower-case hex: 40 digits for SHA-1, 64 for SHA-256. */
export type ObjectId = string

export type ObjectType = 'commit' | 'tree' | 'blob' | 'tag'

/** Bytes in an id. */
export function idLength(format: ObjectFormat): number {
  return format === 'sha1' ? 20 : 32
}

/** The id that stands for "no object" on the wire. */
export function zeroId(format: ObjectFormat): ObjectId {
  return '0'.repeat(2 * idLength(format))
}

export function isObjectId(text: string, format: ObjectFormat): boolean {
  return text.length === 2 * idLength(format) && /^[0-9a-f]+$/.test(text)
}

/** The bytes of an id given in either case. */
export function idBytes(id: ObjectId, format: ObjectFormat): Uint8Array {
  if (isObjectId(id.toLowerCase(), format)) return fromHex(id)
  throw new PackwrightError(
    'bad-argument',
    `${quote(id)} is not a ${format} object id (${2 * idLength(format)} hex digits)`,
  )
}

/** A hash that has taken an object's header and awaits its `size` bytes of content. */
export function startObjectHash(type: ObjectType, size: number, format: ObjectFormat): Hash {
  const hash = createHash(format)
  hash.update(encodeText(`${type} ${size}\0`))
  return hash
}

/**
 * The id that git gives this content.
 *
 * @example
 * hashObject('blob', new Uint8Array()) // 'e69de29bb2d1d6434b8b29ae775ad8c2e48c5391'
 */
export function hashObject(type: ObjectType, content: Uint8Array, format: ObjectFormat = 'sha1'): ObjectId {
  const hash = startObjectHash(type, content.length, format)
  hash.update(content)
  return toHex(hash.digest())
}
