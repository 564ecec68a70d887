// Reads the answer to one round of a fetch, up to the pack if one follows.
import type { ObjectFormat, ObjectId } from '../../object/id.ts'
import { LENGTH_SIZE } from '../../protocol/pkt-line.ts'
import { parseId, splitOnce } from '../../protocol/words.ts'
import type { Connection } from './connection.ts'
import type { Reply } from './reply.ts'

/** @internal How a fetch moves the boundary of history, as plain JSON data. */
export interface ShallowInfo {
  /** Commits that come without their parents. */
  shallow: ObjectId[]
  /** Commits whose parents come now. */
  unshallow: ObjectId[]
}

/** @internal */
export interface Round extends ShallowInfo {
  acknowledged: ObjectId[]
  /** The server has heard enough. */
  isReady: boolean
  hasPack: boolean
}

/** @internal */
export async function readRound(
  connection: Connection,
  reply: Reply,
  asked: { isDone: boolean; isDeepening: boolean },
): Promise<Round> {
  const { version, formats } = connection.offer
  const round: Round = { shallow: [], unshallow: [], acknowledged: [], isReady: false, hasPack: false }
  if (version === 2) {
    await readSections(reply, round, formats[0])
    if (!round.hasPack && (asked.isDone || round.isReady)) throw reply.unexpected(undefined, 'the pack')
    return round
  }
  if (asked.isDeepening) await readShallows(reply, round, formats[0])
  if (!asked.isDone) {
    for (let line = await reply.line(); line !== 'NAK'; line = await reply.line())
      readAck(reply, line, round, formats[0])
  }
  round.hasPack = asked.isDone || (round.isReady && connection.has('no-done'))
  // How many of these lines come before the pack depends on the server's dialect. None of them matters any more.
  while (round.hasPack && /^[0-9a-f]{4}(ACK|NAK)/i.test(await reply.peek(LENGTH_SIZE + 3))) await reply.line()
  return round
}

async function readSections(reply: Reply, round: Round, format: ObjectFormat): Promise<void> {
  do {
    const name = await reply.line()
    if (name === 'packfile') round.hasPack = true
    else if (name === 'shallow-info') await readShallows(reply, round, format)
    else if (name !== 'acknowledgments') throw reply.unexpected(name, 'a section of the answer')
    else {
      for await (const line of reply.lines()) {
        if (line === 'ready') round.isReady = true
        else if (line !== 'NAK') readAck(reply, line, round, format)
      }
    }
  } while (!round.hasPack && reply.marker === 'delim')
}

function readAck(reply: Reply, line: string | undefined, round: Round, format: ObjectFormat): void {
  if (!line?.startsWith('ACK ')) throw reply.unexpected(line, 'an acknowledgment')
  const [, id, status] = line.split(' ')
  // With "ready" a server also answers haves that it lacks.
  if (status === 'ready') round.isReady = true
  else round.acknowledged.push(parseId(id, format, line))
}

async function readShallows(reply: Reply, round: Round, format: ObjectFormat): Promise<void> {
  for await (const line of reply.lines()) {
    const [word, id] = splitOnce(line, ' ')
    if (word !== 'shallow' && word !== 'unshallow') throw reply.unexpected(line, 'a shallow commit')
    round[word].push(parseId(id, format, line))
  }
}
