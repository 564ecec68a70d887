// A bundle: a signature line; in version 3, "@capability" lines; "-<id>" for each commit that the reader must have;
// "<id> <ref>" for each ref; an empty line; a pack.
import { MiB } from '../bytes/arrays.ts'
import { ByteReader } from '../bytes/byte-reader.ts'
import { PackwrightError } from '../bytes/errors.ts'
import { type ByteSource, chunksOf, streamOf } from '../bytes/streams.ts'
import { decodeText, encodeText, quote } from '../bytes/text.ts'
import { isObjectId, type ObjectFormat, type ObjectId } from '../object/id.ts'
import { splitOnce } from './words.ts'

const MAX_HEADER_SIZE = 16 * MiB
const MAX_LINE = 65536
const NEWLINE = 0x0a

export interface BundleHeader {
  version: 2 | 3
  format: ObjectFormat
  /** The `--filter` that the pack was made with, if any. */
  filter?: string
  /** Commits that the reader must already have. */
  prerequisites: ObjectId[]
  refs: { name: string; id: ObjectId }[]
}

/** What `writeBundle` takes. The version defaults to the lowest that can say the rest. */
export type BundleHeaderInit = Partial<BundleHeader> & Pick<BundleHeader, 'refs'>

export function encodeBundleHeader({
  refs,
  prerequisites = [],
  format = 'sha1',
  filter,
  ...init
}: BundleHeaderInit): Uint8Array {
  const refuse = (reason: string): never => {
    throw new PackwrightError('bad-argument', reason)
  }
  const leastVersion = format === 'sha1' && filter === undefined ? 2 : 3
  const { version = leastVersion } = init
  if (version !== 2 && version !== 3) refuse(`a bundle has version 2 or 3, not ${version}`)
  if (version < leastVersion) refuse('a bundle of version 2 can hold neither SHA-256 objects nor a filter')
  for (const id of [...prerequisites, ...refs.map((ref) => ref.id)])
    if (!isObjectId(id, format)) refuse(`${quote(id)} is not a ${format} object id`)
  for (const text of [filter, ...refs.map((ref) => ref.name)])
    if (text === '' || text?.includes('\n')) refuse(`${quote(text)} cannot stand in a bundle's header`)
  const lines = [
    `# v${version} git bundle`,
    ...(version === 3 ? [`@object-format=${format}`] : []),
    ...(filter === undefined ? [] : [`@filter=${filter}`]),
    ...prerequisites.map((id) => `-${id} `),
    ...refs.map(({ id, name }) => `${id} ${name}`),
  ]
  return encodeText(`${lines.join('\n')}\n\n`)
}

/**
 * A bundle of a pack.
 *
 * @example
 * writeBundle({ refs: [{ name: 'refs/heads/main', id }] }, builder.addWalk({ from: [id] }).stream().body)
 */
export function writeBundle(header: BundleHeaderInit, pack: ByteSource): ReadableStream<Uint8Array> {
  const head = encodeBundleHeader(header)
  return streamOf(
    (async function* (): AsyncGenerator<Uint8Array, void> {
      yield head
      yield* chunksOf(pack)
    })(),
    // Until the pack is being read, nothing else would tell it.
    () => void ('getReader' in pack && !pack.locked && pack.cancel().catch(() => {})),
  )
}

/**
 * Reads a bundle's header and leaves its pack to be streamed.
 *
 * @example
 * const { refs, format, pack } = await readBundle(request.body)
 * await indexPack(pack, { store, format, bases })
 */
export async function readBundle(source: ByteSource): Promise<BundleHeader & { pack: ReadableStream<Uint8Array> }> {
  const reader = new ByteReader(chunksOf(source))
  try {
    return { ...(await readHeader(reader)), pack: streamOf(reader.rest(), () => void reader.close()) }
  } catch (error) {
    await reader.close()
    throw error
  }
}

async function readHeader(reader: ByteReader): Promise<BundleHeader> {
  let line = 0
  const bad = (reason: string): PackwrightError =>
    new PackwrightError('bad-bundle', `bad bundle at line ${line}: ${reason}`, { line })
  const nextLine = async (): Promise<string> => {
    line++
    if (reader.position > MAX_HEADER_SIZE) {
      throw new PackwrightError('limit-exceeded', `the bundle's header is over ${MAX_HEADER_SIZE} bytes`, {
        limit: 'bundleHeader',
        line,
      })
    }
    for (let length = 0; length < MAX_LINE; length++) {
      if (length === reader.available && !(await reader.fill(length + 1))) throw bad('the input ends inside the header')
      if (reader.buffer[reader.at + length] === NEWLINE) return decodeText(reader.take(length + 1)).slice(0, -1)
    }
    throw bad('the line is too long')
  }

  const signature = await nextLine()
  const version = Number(/^# v(\d+) git bundle$/.exec(signature)?.[1])
  if (signature.endsWith(' git bundle\r'))
    throw bad('its line ends were changed to CRLF, which damages the pack too; transfer it as binary')
  if (version > 3)
    throw new PackwrightError('unsupported-version', `bundle version ${version} is not supported`, { line })
  if (version !== 2 && version !== 3)
    throw bad(`expected "# v2 git bundle" or "# v3 git bundle", not ${quote(signature, 40)}`)

  const header: BundleHeader = { version, format: 'sha1', prerequisites: [], refs: [] }
  for (let text = await nextLine(); text !== ''; text = await nextLine()) {
    if (version === 3 && text.startsWith('@')) {
      if (header.prerequisites.length + header.refs.length > 0) throw bad('a capability after the first id')
      const [name, value] = splitOnce(text.slice(1), '=')
      if (name === 'filter') header.filter = value
      else if (name === 'object-format' && (value === 'sha1' || value === 'sha256')) header.format = value
      else throw bad(`unknown capability ${quote(text)}`)
      continue
    }
    const isPrerequisite = text.startsWith('-')
    const [id, name] = splitOnce(isPrerequisite ? text.slice(1) : text, ' ')
    if (!isObjectId(id, header.format) || (!isPrerequisite && name === ''))
      throw bad(`expected a ${header.format} id and a ref, not ${quote(text)}`)
    if (isPrerequisite) header.prerequisites.push(id)
    else header.refs.push({ name, id })
  }
  return header
}
