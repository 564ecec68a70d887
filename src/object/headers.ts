// Commits and tags share one layout: `<name> <value>` lines, a blank line, then the message.
// A line that starts with a space continues the value above it.

import { PackwrightError } from '../bytes/errors.ts'
import { quote } from '../bytes/text.ts'
import { idLength, isObjectId, type ObjectFormat, type ObjectId } from './id.ts'

/** A header of a commit or tag, such as `encoding`, `gpgsig` or `mergetag`. */
export interface Header {
  name: string
  /** Lines are joined by `\n`, without the space that marks a continuation and without a final newline. */
  value: string
}

const HEADER_NAME = /^[^ \n\0]+$/

export function splitHeaders(text: string): { headers: Header[]; message: string } {
  const headers: Header[] = []
  let at = 0
  while (at < text.length && text[at] !== '\n') {
    let end = text.indexOf('\n', at)
    while (end >= 0 && text[end + 1] === ' ') end = text.indexOf('\n', end + 1)
    if (end < 0) end = text.length
    const folded = text.slice(at, end)
    const nameEnd = folded.search(/[ \n]|$/)
    headers.push({ name: folded.slice(0, nameEnd), value: folded.slice(nameEnd + 1).replaceAll('\n ', '\n') })
    at = end + 1
  }
  return { headers, message: text.slice(at + 1) }
}

export function joinHeaders(headers: readonly Header[], message: string): string {
  return `${headers.map(({ name, value }) => `${name} ${value.replaceAll('\n', '\n ')}\n`).join('')}\n${message}`
}

/** The first line of a value: git reads no continuation of the headers that it defines. */
export function firstLine({ value }: Header): string {
  const end = value.indexOf('\n')
  return end < 0 ? value : value.slice(0, end)
}

/** The value of header `index`, which an object cannot be read without. */
export function requiredValue(type: string, headers: readonly Header[], index: number, name: string): string {
  if (headers[index]?.name === name) return firstLine(headers[index])
  throw unreadable(type, index, `expected '${name}'`)
}

export function requiredId(
  type: string,
  headers: readonly Header[],
  index: number,
  name: string,
  format: ObjectFormat,
): ObjectId {
  const id = requiredValue(type, headers, index, name).toLowerCase()
  const problem = idProblem(name, id, format)
  if (problem) throw unreadable(type, index, problem)
  return id
}

export function unreadable(type: string, index: number, why: string): PackwrightError {
  return new PackwrightError('bad-object', `${type} line ${index + 1}: ${why}`, { line: index + 1 })
}

export function idProblem(role: string, id: ObjectId, format: ObjectFormat): string | undefined {
  if (typeof id === 'string' && isObjectId(id, format)) return undefined
  return `the ${role} ${quote(`${id}`)} is not a ${format} id (${2 * idLength(format)} lower-case hex digits)`
}

/** Why these extra headers cannot be written, if they cannot. `reserved` are the names that have a field. */
export function headersProblem(headers: readonly Header[], reserved: readonly string[]): string | undefined {
  for (const { name, value } of headers) {
    if (!HEADER_NAME.test(name)) return `the header name ${quote(name)} is empty or holds a space, a newline or a NUL`
    if (reserved.includes(name)) return `${quote(name)} cannot be an extra header`
    if (value.includes('\0')) return `the header ${quote(name)} holds a NUL`
  }
  return undefined
}
