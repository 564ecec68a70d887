import { quote } from '../bytes/text.ts'
import type { ObjectType } from '../object/id.ts'
import { protocolError } from './pkt-line.ts'
import { splitOnce } from './words.ts'

/** One rule of a partial clone. An object is sent if it passes all the rules. */
export type FilterRule = { blobLimit: number } | { treeDepth: number } | { type: ObjectType }

const UNITS: Record<string, number> = { '': 1, k: 2 ** 10, m: 2 ** 20, g: 2 ** 30 }
const MAX_NESTING = 8

function amount(text: string): number | undefined {
  const match = /^(\d+)([kmg]?)$/.exec(text.toLowerCase())
  return match ? Number(match[1]) * UNITS[match[2]] : undefined
}

/** Reads the argument of `--filter`. */
export function parseFilter(spec: string, nesting = 0): FilterRule[] {
  const [kind, value] = splitOnce(spec, ':')
  const [option, argument] = splitOnce(value, '=')
  const number = amount(kind === 'tree' ? value : argument)
  if (spec === 'blob:none') return [{ blobLimit: 0 }]
  if (kind === 'blob' && option === 'limit' && number !== undefined) return [{ blobLimit: number }]
  if (kind === 'tree' && number !== undefined) return [{ treeDepth: number }]
  if (kind === 'object' && option === 'type' && /^(commit|tree|blob|tag)$/.test(argument))
    return [{ type: argument as ObjectType }]
  if (kind === 'combine' && value !== '' && nesting < MAX_NESTING) {
    const unescaped = (part: string): string =>
      part.replace(/%([0-9a-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)))
    return value.split('+').flatMap((part) => (part ? parseFilter(unescaped(part), nesting + 1) : []))
  }
  throw protocolError(
    `the filter ${quote(spec)} is not supported; use blob:none, blob:limit=<n>, tree:<n>, object:type=<type> or combine`,
  )
}
