import { quote } from '../bytes/text.ts'
import { type ObjectFormat, type ObjectId, zeroId } from '../object/id.ts'
import type { PacketReader } from './packet-reader.ts'
import { protocolError } from './pkt-line.ts'
import { parseCapabilities, parseId, parseObjectFormat, splitOnce } from './words.ts'

/** A change to one ref. `null` stands for "does not exist". */
export interface RefChange {
  ref: string
  from: ObjectId | null
  to: ObjectId | null
}

/** What comes before the pack in a push. */
export interface PushRequest {
  /** Empty for git's probe, which is a lone flush. */
  changes: RefChange[]
  capabilities: Map<string, string>
  format: ObjectFormat
  /** Commits that the client has without their parents. */
  shallows: ObjectId[]
  options: string[]
}

export async function readPushRequest(reader: PacketReader): Promise<PushRequest> {
  const lines = await flushedLines(reader)
  const commands = lines.filter((line) => !line.startsWith('shallow '))
  const capabilities = parseCapabilities(splitOnce(commands[0] ?? '', '\0')[1].split(' '))
  const format = parseObjectFormat(capabilities.get('object-format'))
  const idOrNull = (text: string, line: string): ObjectId | null =>
    text === zeroId(format) ? null : parseId(text, format, line)
  const changes = commands.map((line) => {
    const [from, rest] = splitOnce(splitOnce(line, '\0')[0], ' ')
    const [to, ref] = splitOnce(rest, ' ')
    if (ref === '') throw protocolError(`expected "<old id> <new id> <ref>", not ${quote(line, 200)}`)
    return { ref, from: idOrNull(from, line), to: idOrNull(to, line) }
  })
  const shallows = lines.filter((line) => line.startsWith('shallow ')).map((line) => splitOnce(line, ' ')[1])
  const options = capabilities.has('push-options') ? await flushedLines(reader) : []
  return { changes, capabilities, format, shallows, options }
}

async function flushedLines(reader: PacketReader): Promise<string[]> {
  const { lines, end } = await reader.section()
  if (end !== 'flush') throw protocolError('expected a flush', reader.bytes.position)
  return lines
}
