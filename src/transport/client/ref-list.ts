import { type Budget, type Lease, leaseFrom } from '../../bytes/budget.ts'
import { PackwrightError } from '../../bytes/errors.ts'
import { encodeText } from '../../bytes/text.ts'
import type { ObjectFormat, ObjectId } from '../../object/id.ts'
import { encodeListRefs } from '../../protocol/client-requests.ts'
import { parseRefLine } from '../../protocol/ref-lines.ts'
import { parseId } from '../../protocol/words.ts'
import { inByteOrder, isRefName, MAX_REF_LENGTH } from '../../refdb/names.ts'
import type { Ref } from '../../refdb/ref-table.ts'
import { type Connection, type Greeting, MAX_REF_TEXT } from './connection.ts'

/** What a listed ref takes in memory, beside the line that it came in. */
const BYTES_PER_REF = 200
const CHARGE_EVERY = 1024
const PEELED = '^{}'

export interface RefList {
  /** In git's order, without HEAD. */
  refs: Ref[]
  /** No `id` if HEAD is unborn or dangling, and no `target` if it is detached. Undefined if the remote does not say. */
  head: { target?: string; id?: ObjectId } | undefined
  format: ObjectFormat
  /** @internal In protocol v0, the commits that a shallow remote has without their parents. */
  shallows?: ObjectId[]
  /** @internal Other objects that receive-pack says it has. */
  haves?: ObjectId[]
}

export interface ListRefsOptions {
  /** List only the refs whose names start with one of these. HEAD is always listed. */
  prefixes?: readonly string[]
  signal?: AbortSignal
  budget?: Budget
}

/** Whether a name from the other side is fit to be a ref here. Like git, the client passes over those that are not. */
export function isStorable(name: string): boolean {
  const isShort = 3 * name.length <= MAX_REF_LENGTH || encodeText(name).length <= MAX_REF_LENGTH
  return name.startsWith('refs/') && isShort && isRefName(name)
}

/** Holds memory for a list of refs and what is worked out from it, until the lease ends. */
export function chargeFor({ refs }: RefList, lease: Lease): Promise<void> {
  return lease.lease().resize(refs.reduce((bytes, { name }) => bytes + 2 * (BYTES_PER_REF + name.length), 0))
}

/** The refs that came with a greeting, or that `ls-refs` gives after it. */
export async function readRefList(greeting: Greeting, options: ListRefsOptions, maxRefs: number): Promise<RefList> {
  const { connection, refLines } = greeting
  if (refLines) return collectRefs(connection, refLines, options, maxRefs)
  const { prefixes, signal } = options
  const asked = !prefixes || prefixes.includes('') ? [] : [...new Set(['HEAD', ...prefixes])]
  const reply = await connection.post(encodeListRefs(connection.offer, asked), signal)
  try {
    reply.maxText = MAX_REF_TEXT
    const list = await collectRefs(connection, reply.lines(), options, maxRefs)
    await reply.finish()
    return list
  } finally {
    reply.close()
  }
}

async function collectRefs(
  { offer, endpoint }: Connection,
  lines: AsyncIterable<string>,
  options: ListRefsOptions,
  maxRefs: number,
): Promise<RefList> {
  const { prefixes = [''] } = options
  const [format] = offer.formats
  const refs = new Map<string, Ref>()
  const list: RefList = { refs: [], head: undefined, format }
  const setHead = (id: ObjectId | undefined, target: string | undefined): void => {
    const hasTarget = target !== undefined && isStorable(target)
    if (id || hasTarget) list.head = { ...(hasTarget && { target }), ...(id && { id }) }
  }
  const note = (kind: 'shallows' | 'haves', id: ObjectId): void => {
    list[kind] ??= []
    list[kind].push(id)
  }
  /** True if memory is spent on the line. */
  const take = (line: string): boolean => {
    if (line.startsWith('shallow ')) {
      note('shallows', parseId(line.slice('shallow '.length), format, line))
      return true
    }
    const { name, id, peeled, target = offer.headTarget } = parseRefLine(line, offer)
    if (name === 'HEAD') setHead(id, target)
    const tag = name.endsWith(PEELED) && refs.get(name.slice(0, -PEELED.length))
    if (tag && id) tag.peeled = id
    if (!id) return false
    if (name === '.have') note('haves', id)
    else if (!prefixes.some((prefix) => name.startsWith(prefix)) || !isStorable(name)) return false
    else refs.set(name, peeled ? { name, id, peeled } : { name, id })
    return true
  }

  const lease = leaseFrom(options)
  try {
    let count = 0
    let bytes = 0
    setHead(undefined, offer.headTarget)
    for await (const line of lines) {
      if (!take(line)) continue
      bytes += BYTES_PER_REF + line.length
      if (++count > maxRefs) {
        const message = `${endpoint.url} lists more than ${maxRefs} refs (maxRefs)`
        throw new PackwrightError('limit-exceeded', message, { limit: 'maxRefs' })
      }
      if (count % CHARGE_EVERY === 0 || line.length > MAX_REF_LENGTH) await lease.resize(bytes)
    }
    return { ...list, refs: [...refs.values()].sort((a, b) => inByteOrder(a.name, b.name)) }
  } finally {
    lease.release()
  }
}
