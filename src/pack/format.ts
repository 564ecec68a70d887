// The pack file: "PACK", version, object count; the entries; a hash of all that came before.
// An entry: type and inflated size in a varint; for a delta, its base; then zlib data.
import { viewOf } from '../bytes/arrays.ts'
import { hasCode, PackwrightError } from '../bytes/errors.ts'
import type { ObjectType } from '../object/id.ts'

export const PACK_HEADER_SIZE = 12
/** No entry header is longer: it is at most a size and a SHA-256 base. */
export const MAX_ENTRY_HEADER = 42

export const COMMIT = 1
export const TREE = 2
export const BLOB = 3
export const TAG = 4
export const OFS_DELTA = 6
export const REF_DELTA = 7

/** git indexes an entry whose size takes more bytes, and then cannot read it. */
const MAX_SIZE_BYTES = 9
const PACK_MAGIC = 0x5041434b
const TYPE_NAMES: readonly ObjectType[] = ['commit', 'tree', 'blob', 'tag']

export function typeName(type: number): ObjectType {
  return TYPE_NAMES[type - 1]
}

/** 0 for a word that names no type. */
export function typeCode(name: string): number {
  return TYPE_NAMES.indexOf(name as ObjectType) + 1
}

export function badPack(offset: number, reason: string, cause?: unknown): PackwrightError {
  return new PackwrightError('bad-pack', `bad pack at offset ${offset}: ${reason}`, { offset, cause })
}

/** Gives a zlib or delta fault the place of its entry. Other errors pass unchanged. */
export function atEntry(offset: number, error: unknown): unknown {
  return hasCode(error, 'bad-zlib', 'bad-delta') ? badPack(offset, error.message, error) : error
}

export function packHeader(objectCount: number): Uint8Array {
  const header = new Uint8Array(PACK_HEADER_SIZE)
  const view = viewOf(header)
  view.setUint32(0, PACK_MAGIC)
  view.setUint32(4, 2)
  view.setUint32(8, objectCount)
  return header
}

/** Checks the first bytes of a pack and returns the object count that they claim. */
export function parsePackHeader(header: Uint8Array): number {
  if (header.length < PACK_HEADER_SIZE) throw badPack(header.length, 'the input ends before the pack header does')
  const view = viewOf(header)
  if (view.getUint32(0) !== PACK_MAGIC) throw badPack(0, 'the input does not start with "PACK"')
  const version = view.getUint32(4)
  if (version !== 2 && version !== 3) {
    throw new PackwrightError('unsupported-version', `pack version ${version} is not supported`, { offset: 4 })
  }
  return view.getUint32(8)
}

/** The header of one entry. One instance is read into again and again. */
export class EntryHeader {
  /** An object type, `OFS_DELTA` or `REF_DELTA`. */
  kind = 0
  /** The inflated size of the entry's data; for a delta, of the delta itself. */
  size = 0
  /** For `OFS_DELTA`. A `REF_DELTA`'s base id is the last bytes of the header. */
  baseOffset = 0
  length = 0
  private readonly idLength: number

  constructor(idLength: number) {
    this.idLength = idLength
  }

  get isDelta(): boolean {
    return this.kind >= OFS_DELTA
  }

  /** Reads the header at `bytes[start..end)` of the entry at pack offset `offset`. */
  read(bytes: Uint8Array, start: number, end: number, offset: number): this {
    const stop = Math.min(end, start + MAX_ENTRY_HEADER)
    let at = start
    let byte = at < stop ? bytes[at] : 0x80
    at++
    this.kind = (byte >> 4) & 7
    this.size = byte & 15
    for (let scale = 16; byte & 0x80 && at <= stop; scale *= 128) {
      byte = at < stop ? bytes[at] : 0
      at++
      this.size += (byte & 0x7f) * scale
    }
    if (at - start > MAX_SIZE_BYTES) throw badPack(offset, 'overlong entry header')
    if (this.kind === REF_DELTA) at += this.idLength
    else if (this.kind === OFS_DELTA) {
      let distance = -1
      do {
        byte = at < stop ? bytes[at] : 0
        at++
        distance = (distance + 1) * 128 + (byte & 0x7f)
      } while (byte & 0x80)
      this.baseOffset = offset - distance
    }
    if (at > stop) throw badPack(offset, stop === end ? 'the input ends before the pack does' : 'overlong entry header')
    if (this.kind === 0 || this.kind === 5) throw badPack(offset, `unknown object type ${this.kind}`)
    if (this.kind === OFS_DELTA && (this.baseOffset < PACK_HEADER_SIZE || this.baseOffset >= offset)) {
      throw badPack(offset, 'the delta base offset is out of range')
    }
    this.length = at - start
    return this
  }
}

/** An entry header. `base` is the distance back for `OFS_DELTA` and the id for `REF_DELTA`. */
export function entryHeader(kind: number, size: number, base?: number | Uint8Array): Uint8Array {
  const bytes = [(kind << 4) | (size % 16)]
  for (let rest = Math.floor(size / 16); rest > 0; rest = Math.floor(rest / 128)) {
    bytes[bytes.length - 1] |= 0x80
    bytes.push(rest % 128)
  }
  if (typeof base === 'number') {
    const at = bytes.length
    bytes.push(base % 128)
    for (let rest = Math.floor(base / 128); rest-- > 0; rest = Math.floor(rest / 128)) {
      bytes.splice(at, 0, 0x80 | (rest % 128))
    }
  } else if (base) bytes.push(...base)
  return new Uint8Array(bytes)
}
