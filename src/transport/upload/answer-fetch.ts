import { chunksOf } from '../../bytes/streams.ts'
import type { FetchRequest } from '../../protocol/fetch-request.ts'
import { encodeBand } from '../../protocol/side-band.ts'
import type { Answer, Exchange } from '../exchange.ts'
import { Multiplexer } from '../multiplexer.ts'
import { cacheKeyOf, throughCache } from './answer-cache.ts'
import { Fetch } from './fetch.ts'
import type { UploadSite } from './site.ts'
import { readVisibleRefs, View } from './view.ts'

/** A fetch in one protocol version. */
export interface Dialogue {
  request: FetchRequest
  /** Whatever else the answer's bytes depend on. */
  dialect: string[]
  /** If the client can be spoken to before anything is decided: what must be sent first, and the size of a packet. */
  early?: { opening: Uint8Array[]; packetSize: number }
  /** With `isOpened`, the opening has been sent. */
  respond(fetch: Fetch, exchange: Exchange, isOpened: boolean): Promise<Answer>
}

/** Answers a fetch: from the cache if it can, and after the repository has caught up if it must. */
export async function answerFetch(
  site: UploadSite,
  exchange: Exchange,
  dialogue: Dialogue,
): Promise<Answer | ReadableStream<Uint8Array>> {
  const { early, request } = dialogue
  const isBehind = await site.isBehind?.(request.wants)
  const catchUp = async (onProgress: (text: string) => void): Promise<void> => site.catchUp?.(onProgress)
  if (!isBehind || !early) {
    if (isBehind) await catchUp(() => {})
    return answerNow(site, exchange, dialogue, false)
  }
  const { opening, packetSize } = early
  const output = new Multiplexer(packetSize, request.flags.has('no-progress'))
  return (async function* (): AsyncGenerator<Uint8Array, void> {
    yield* opening
    try {
      const prepared = catchUp((text) => output.status(text)).then(() => answerNow(site, exchange, dialogue, true))
      // Outside a pack, an empty packet on the data band would be taken for a line.
      const answer = yield* output.whileWaiting(
        prepared.finally(() => output.status(undefined)),
        packetSize,
        'progress',
      )
      yield* answer instanceof ReadableStream ? chunksOf(answer) : answer
    } catch (error) {
      exchange.onError(error)
      yield encodeBand('error', `${exchange.reasonOf(error)}\n`, packetSize)
    }
  })()
}

async function answerNow(
  { repository, notice }: UploadSite,
  exchange: Exchange,
  { request, dialect, respond }: Dialogue,
  isOpened: boolean,
): Promise<Answer | ReadableStream<Uint8Array>> {
  const refs = await readVisibleRefs(repository, exchange.lease)
  const build = async (through: Exchange): Promise<Answer> =>
    respond(new Fetch(await View.open(repository, through.lease, { refs }), request), through, isOpened)
  const key = notice ? undefined : cacheKeyOf(request, isOpened ? [...dialect, 'opened'] : dialect, refs)
  return key ? throughCache(repository, key, exchange, build) : build(exchange)
}
