import { decodeText, encodeText, quote } from '../bytes/text.ts'
import {
  firstLine,
  type Header,
  headersProblem,
  idProblem,
  joinHeaders,
  requiredId,
  requiredValue,
  splitHeaders,
  unreadable,
} from './headers.ts'
import type { ObjectFormat, ObjectId, ObjectType } from './id.ts'
import { formatIdentity, type Identity, type IdentityInit, identityProblem, parseIdentity } from './identity.ts'
import { OBJECT_TYPES } from './object-types.ts'
import { unedited, unwritable } from './raw.ts'
import { isTagName } from './tag-name.ts'

/** An annotated tag. Its text is lossless, as `decodeText` gives it. */
export interface Tag {
  object: ObjectId
  /** The type of `object`. */
  type: ObjectType
  /** Without `refs/tags/`. */
  name: string
  /** Absent in tags from git's first months. */
  tagger?: Identity
  /** The headers that have no field of their own, in order. */
  headers: Header[]
  /** With the signature at its end, if the tag is signed. */
  message: string
  /** The stored bytes, only if the fields alone would not give them back. An edit to any field makes them unused. */
  raw?: Uint8Array
}

/** A tag to write. Every `Tag` is one. */
export interface TagInit {
  object: ObjectId
  type: ObjectType
  name: string
  tagger?: IdentityInit
  headers?: readonly Header[]
  /** Written as it is. By custom it ends in a newline. */
  message: string
  raw?: Uint8Array
}

const OWN_HEADERS = ['object', 'type', 'tag', 'tagger']

/**
 * Reads a tag's content. Like git, it throws (`bad-object`) only if the object, its type or the name cannot be read.
 *
 * @example
 * const { object, type } = parseTag(content)
 */
export function parseTag(content: Uint8Array, format: ObjectFormat = 'sha1'): Tag {
  const text = decodeText(content)
  const { headers, message } = splitHeaders(text)
  const object = requiredId('tag', headers, 0, 'object', format)
  const type = requiredValue('tag', headers, 1, 'type')
  if (!isObjectType(type)) throw unreadable('tag', 1, `${quote(type)} is not an object type`)
  const tagger = headers.find(({ name }) => name === 'tagger')
  const tag: Tag = {
    object,
    type,
    name: requiredValue('tag', headers, 2, 'tag'),
    ...(tagger && { tagger: parseIdentity(firstLine(tagger)) }),
    headers: headers.filter(({ name }) => !OWN_HEADERS.includes(name)),
    message,
  }
  if (render(tag) !== text || problemWith(tag, format)) tag.raw = new Uint8Array(content)
  return tag
}

/**
 * A tag's content. An unedited result of `parseTag` gives the bytes it came from, however odd.
 * Anything else is written in git's standard form, or throws `bad-argument`.
 *
 * @example
 * const tagger = { name: 'Ada', email: 'ada@example.com', time: 1700000000 }
 * const content = encodeTag({ object: head, type: 'commit', name: 'v1.0', tagger, message: 'First release\n' })
 */
export function encodeTag(tag: TagInit, format: ObjectFormat = 'sha1'): Uint8Array {
  const original = unedited(tag.raw, (raw) => render(parseTag(raw, format)) === render(tag))
  if (original) return original
  const problem = problemWith(tag, format)
  if (problem) throw unwritable('tag', problem)
  return encodeText(render(tag))
}

function isObjectType(word: string): word is ObjectType {
  return OBJECT_TYPES.some((type) => type === word)
}

function render({ object, type, name, tagger, headers = [], message }: TagInit): string {
  const own = [
    { name: 'object', value: object },
    { name: 'type', value: type },
    { name: 'tag', value: name },
    ...(tagger ? [{ name: 'tagger', value: formatIdentity(tagger) }] : []),
  ]
  return joinHeaders([...own, ...headers], message)
}

function problemWith(tag: TagInit, format: ObjectFormat): string | undefined {
  const { object, type, name, tagger, headers = [], message } = tag
  if (typeof message !== 'string') return 'it has no message'
  if (!isObjectType(type)) return `${quote(`${type}`)} is not an object type`
  const nameBytes = encodeText(name)
  if (!isTagName(nameBytes, 0, nameBytes.length)) return `the name ${quote(`${name}`)} is not valid as a ref name`
  return (
    idProblem('object', object, format) ??
    (tagger && identityProblem('tagger', tagger)) ??
    headersProblem(headers, OWN_HEADERS)
  )
}
