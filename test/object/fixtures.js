// Objects built byte by byte, without the code under test. In their text each character is one byte.
import { createHash } from 'node:crypto'
import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { deflateSync } from 'node:zlib'

export const bytes = (text) => new Uint8Array(Buffer.from(text, 'latin1'))

/** The UTF-8 form of `text`, a character for each byte. */
export const utf8 = (text) => Buffer.from(text).toString('latin1')

export function object(type, text, format = 'sha1') {
  const stored = bytes(`${type} ${text.length}\0${text}`)
  return { type, text, content: bytes(text), stored, id: createHash(format).update(stored).digest('hex') }
}

export const BLOB = object('blob', '')
export const TREE = object('tree', '')
export const WHO = 'Ada <ada@example.com> 1700000000 +0100'

/** A tree's text from `[mode, name, id?]` entries, in the order given. */
export function treeText(entries) {
  const entryText = ([mode, name, id = (/^0*40/.test(mode) ? TREE : BLOB).id]) =>
    `${mode} ${name}\0${Buffer.from(id, 'hex').toString('latin1')}`
  return entries.map(entryText).join('')
}

export function commitText({ author = WHO, extra = '', body = '\nSubject\n' } = {}) {
  return `tree ${TREE.id}\nauthor ${author}\ncommitter ${WHO}\n${extra}${body}`
}

export function tagText({ type = 'blob', name = 'v1', tagger = `tagger ${WHO}\n`, body = '\nRelease\n' } = {}) {
  return `object ${BLOB.id}\ntype ${type}\ntag ${name}\n${tagger}${body}`
}

/** Stores objects in a bare repository as loose files, which no check of git's stands in the way of. */
export function writeLoose(dir, objects) {
  for (const { id, stored } of objects) {
    const folder = join(dir, 'objects', id.slice(0, 2))
    mkdirSync(folder, { recursive: true })
    writeFileSync(join(folder, id.slice(2)), deflateSync(stored))
  }
}

/** What `run` throws. */
export function thrownBy(run) {
  try {
    run()
  } catch (error) {
    return error
  }
  return undefined
}
