// The bodies that a client posts. Each asks only for what the server has offered.
import { type ObjectFormat, type ObjectId, zeroId } from '../object/id.ts'
import { DELIM, encodePackets, FLUSH } from './pkt-line.ts'
import type { RefChange } from './push-request.ts'
import type { Offer } from './ref-lines.ts'
import { AGENT } from './words.ts'

/** Where history is to be cut. */
export interface Deepening {
  depth?: number
  /** `depth` counts from the present boundary, not from the tips. */
  isRelative?: boolean
  /** Seconds since the epoch. */
  since?: number
  /** Refs of the server's whose history is not wanted. */
  not?: readonly string[]
}

/** The part of a fetch that is the same in every round. */
export interface Wish {
  wants: readonly ObjectId[]
  shallows: readonly ObjectId[]
  deepening?: Deepening
  filter?: string
  flags: readonly ('thin-pack' | 'ofs-delta' | 'include-tag' | 'no-progress')[]
}

function identity({ capabilities }: Offer, format: ObjectFormat): string[] {
  return [
    ...(capabilities.has('agent') ? [`agent=${AGENT}`] : []),
    ...(capabilities.has('object-format') ? [`object-format=${format}`] : []),
  ]
}

function command(offer: Offer, name: string, lines: readonly string[]): Uint8Array {
  return encodePackets([`command=${name}`, ...identity(offer, offer.formats[0]), DELIM, ...lines, FLUSH])
}

function offered({ capabilities }: Offer, names: readonly string[]): string[] {
  return names.filter((name) => capabilities.has(name))
}

export function encodeListRefs(offer: Offer, prefixes: readonly string[]): Uint8Array {
  const lines = ['peel', 'symrefs', ...offered(offer, ['unborn']), ...prefixes.map((prefix) => `ref-prefix ${prefix}`)]
  return command(offer, 'ls-refs', lines)
}

/** The capabilities that a server needs for these cuts. */
export function deepeningNeeds({ version }: Offer, { isRelative, since, not = [] }: Deepening): string[] {
  const inV0 = [isRelative && 'deepen-relative', since !== undefined && 'deepen-since', not.length > 0 && 'deepen-not']
  return ['shallow', ...(version === 0 ? inV0.filter((name) => name !== false && name !== undefined) : [])]
}

/** One round of a fetch. The server keeps nothing between rounds, so `haves` repeats what was found to be common. */
export function encodeFetch(offer: Offer, wish: Wish, haves: readonly ObjectId[], isDone: boolean): Uint8Array {
  const { wants, shallows, deepening = {}, filter, flags } = wish
  const { depth, isRelative, since, not = [] } = deepening
  const lines = [
    ...wants.map((id) => `want ${id}`),
    ...shallows.map((id) => `shallow ${id}`),
    ...(depth === undefined ? [] : [`deepen ${depth}`]),
    ...(since === undefined ? [] : [`deepen-since ${since}`]),
    ...not.map((name) => `deepen-not ${name}`),
    ...(filter === undefined ? [] : [`filter ${filter}`]),
  ]
  const switches = [...flags, ...(isRelative ? ['deepen-relative'] : [])]
  const round = [...haves.map((id) => `have ${id}`), ...(isDone ? ['done'] : [])]
  if (offer.version === 2) return command(offer, 'fetch', [...switches, ...lines, ...round])

  const capabilities = [
    ...offered(offer, ['multi_ack_detailed', 'no-done', 'deepen-since', 'deepen-not', ...switches]),
    ...offered(offer, ['side-band-64k', 'side-band']).slice(0, 1),
    ...(filter === undefined ? [] : ['filter']),
    ...identity(offer, offer.formats[0]),
  ]
  const first = [lines[0], ...capabilities].join(' ')
  return encodePackets([...lines.with(0, first), FLUSH, ...round, ...(isDone ? [] : [FLUSH])])
}

export interface PushCommands {
  changes: readonly RefChange[]
  format: ObjectFormat
  shallows: readonly ObjectId[]
  options: readonly string[]
  isAtomic: boolean
  isQuiet: boolean
}

/** What comes before the pack in a push. */
export function encodePush(offer: Offer, push: PushCommands): Uint8Array {
  const { changes, format, shallows, options, isAtomic, isQuiet } = push
  const capabilities = [
    ...offered(offer, ['report-status', 'report-status-v2']).slice(0, 1),
    ...offered(offer, ['side-band-64k', ...(isQuiet ? ['quiet'] : [])]),
    ...(isAtomic ? ['atomic'] : []),
    ...(options.length > 0 ? ['push-options'] : []),
    ...identity(offer, format),
  ]
  const lines = changes.map(({ ref, from, to }) => `${from ?? zeroId(format)} ${to ?? zeroId(format)} ${ref}`)
  return encodePackets([
    ...shallows.map((id) => `shallow ${id}`),
    ...lines.with(0, `${lines[0]}\0 ${capabilities.join(' ')}`),
    FLUSH,
    ...(options.length > 0 ? [...options, FLUSH] : []),
  ])
}
