// Writes packs that git would not, with no code from src.
import { createHash } from 'node:crypto'
import { deflateSync } from 'node:zlib'

const KINDS = { commit: 1, tree: 2, blob: 3, tag: 4, offset: 6, ref: 7 }
export const PERSON = 'A U Thor <a@example.com> 1700000000 +0000'

/** `{ type, content, id }`, which is also an entry for `craftPack`. */
export function object(type, text, format = 'sha1') {
  const content = Buffer.from(text)
  return { type, content, id: createHash(format).update(`${type} ${content.length}\0`).update(content).digest('hex') }
}

export const blob = (text, format) => object('blob', text, format)

/** Entries are `[mode, name, object]`, and are written in the order given. */
export function tree(entries) {
  const parts = entries.flatMap(([mode, name, { id }]) => [Buffer.from(`${mode} ${name}\0`), Buffer.from(id, 'hex')])
  return object('tree', Buffer.concat(parts))
}

export function commit(root, parents = []) {
  const links = [`tree ${root.id}\n`, ...parents.map(({ id }) => `parent ${id}\n`)].join('')
  return object('commit', `${links}author ${PERSON}\ncommitter ${PERSON}\n\nA change\n`)
}

export function varint(value) {
  return value < 128 ? [value] : [128 + (value % 128), ...varint(Math.floor(value / 128))]
}

/** A delta's bytes. A step is `[from, length]` to copy, or bytes to insert. */
export function deltaBytes(baseSize, steps) {
  const parts = []
  let size = 0
  for (const step of steps) {
    const isCopy = Array.isArray(step)
    const bytes = isCopy ? undefined : Buffer.from(step)
    const total = isCopy ? step[1] : bytes.length
    size += total
    for (let done = 0; done < total; ) {
      const length = Math.min(total - done, isCopy ? 0xffffff : 127)
      const part = Buffer.allocUnsafe(isCopy ? 8 : 1 + length)
      part[0] = isCopy ? 0xff : length
      if (isCopy) part.writeUIntLE(length, part.writeUInt32LE(step[0] + done, 1), 3)
      else bytes.copy(part, 1, done)
      parts.push(part)
      done += length
    }
  }
  return Buffer.concat([Buffer.from([...varint(baseSize), ...varint(size)]), ...parts])
}

/** The object that `steps` make of `base`, to be stored as that delta. `by` is 'offset' or 'ref'. */
export function delta(base, steps, by = 'offset') {
  const parts = steps.map((step) =>
    Array.isArray(step) ? base.content.subarray(step[0], step[0] + step[1]) : Buffer.from(step),
  )
  const made = object(base.type, Buffer.concat(parts), base.id.length === 40 ? 'sha1' : 'sha256')
  return { ...made, base, by, data: deltaBytes(base.content.length, steps) }
}

/** `base` with `text` at its end. */
export const extended = (base, text, by) => delta(base, [[0, base.content.length], text], by)

/** The same object, to be stored whole. */
export const whole = ({ type, content, id }) => ({ type, content, id })

/** `first` and then `length` objects, each made of the one before. */
export function chain(first, length, next) {
  const objects = [first]
  for (let n = 0; n < length; n++) objects.push(next(objects[n], n))
  return objects
}

export function entryHead(kind, size, distance) {
  const head = [(KINDS[kind] << 4) + (size % 16) + (size < 16 ? 0 : 128)]
  if (size >= 16) head.push(...varint(Math.floor(size / 16)))
  const back = (value, flag) => [...(value < 128 ? [] : back(Math.floor(value / 128) - 1, 128)), flag + (value % 128)]
  return Buffer.from(distance === undefined ? head : [...head, ...back(distance, 0)])
}

export function packHead(count, version = 2) {
  const head = Buffer.from('PACK........')
  head.writeUInt32BE(count, head.writeUInt32BE(version, 4))
  return head
}

/** `body` and its hash, as packs and indexes end. */
export function signed(body, format = 'sha1') {
  return Buffer.concat([body, createHash(format).update(body).digest()])
}

/** A pack of entries in the order given. A Buffer stands for an entry's raw bytes; `size` overrides the true one. */
export function craftPack(entries, { format = 'sha1', level = 1 } = {}) {
  const parts = [packHead(entries.length)]
  const offsets = new Map()
  let offset = parts[0].length
  for (const entry of entries) {
    offsets.set(entry, offset)
    const data = entry.data ?? entry.content
    const distance = entry.by === 'offset' ? offset - offsets.get(entry.base) : undefined
    const bytes = Buffer.isBuffer(entry)
      ? entry
      : Buffer.concat([
          entryHead(entry.by ?? entry.type, entry.size ?? data.length, distance),
          Buffer.from(entry.by === 'ref' ? entry.base.id : '', 'hex'),
          deflateSync(data, { level }),
        ])
    parts.push(bytes)
    offset += bytes.length
  }
  return signed(Buffer.concat(parts), format)
}
