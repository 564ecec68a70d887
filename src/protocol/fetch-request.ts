import { quote } from '../bytes/text.ts'
import type { ObjectFormat, ObjectId } from '../object/id.ts'
import { type FilterRule, parseFilter } from './filter.ts'
import { protocolError } from './pkt-line.ts'
import { parseId, splitOnce } from './words.ts'

/** Switches, which are lines in protocol v2 and capabilities in v0. */
const FLAGS = [
  'done',
  'thin-pack',
  'no-progress',
  'include-tag',
  'ofs-delta',
  'deepen-relative',
  'wait-for-done',
  'sideband-all',
] as const

export type FetchFlag = (typeof FLAGS)[number]

/** The depth that `--unshallow` asks for. */
export const INFINITE_DEPTH = 0x7fffffff

/** What a client asks of upload-pack, in either protocol version. */
export interface FetchRequest {
  wants: ObjectId[]
  wantedRefs: string[]
  haves: ObjectId[]
  /** Commits that the client has without their parents. */
  shallows: ObjectId[]
  depth?: number
  since?: number
  /** Ref names whose history is not wanted. */
  deepenNot: string[]
  filter: FilterRule[]
  /** URL schemes from which the client will download packs. */
  uriProtocols: string[]
  flags: Set<FetchFlag>
}

export function isFetchFlag(word: string): word is FetchFlag {
  return FLAGS.includes(word as FetchFlag)
}

export function isDeepening({ depth, since, deepenNot }: FetchRequest): boolean {
  return depth !== undefined || since !== undefined || deepenNot.length > 0
}

export function parseFetchRequest(lines: readonly string[], format: ObjectFormat): FetchRequest {
  const request: FetchRequest = {
    wants: [],
    wantedRefs: [],
    haves: [],
    shallows: [],
    deepenNot: [],
    filter: [],
    uriProtocols: [],
    flags: new Set(),
  }
  for (const line of lines) {
    const [word, value] = splitOnce(line, ' ')
    const isNumber = /^\d{1,15}$/.test(value)
    if (word === 'want') request.wants.push(parseId(value, format, line))
    else if (word === 'have') request.haves.push(parseId(value, format, line))
    else if (word === 'shallow') request.shallows.push(parseId(value, format, line))
    else if (word === 'want-ref') request.wantedRefs.push(value)
    else if (word === 'deepen' && isNumber) request.depth = Number(value) || undefined
    else if (word === 'deepen-since' && isNumber) request.since = Number(value)
    else if (word === 'deepen-not') request.deepenNot.push(value)
    else if (word === 'filter' && request.filter.length === 0) request.filter = parseFilter(value)
    else if (word === 'filter') throw protocolError('the request has more than one filter; join them with combine')
    else if (word === 'packfile-uris') request.uriProtocols = value.split(',')
    else if (isFetchFlag(line)) request.flags.add(line)
    else throw protocolError(`unexpected line ${quote(line)} in a fetch request`)
  }
  if (request.depth !== undefined && (request.since !== undefined || request.deepenNot.length > 0)) {
    throw protocolError('deepen cannot be combined with deepen-since or deepen-not')
  }
  return request
}
