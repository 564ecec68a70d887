import { KiB } from '../../bytes/arrays.ts'
import { type Offer, parseOfferV0, parseOfferV2 } from '../../protocol/ref-lines.ts'
import type { Endpoint } from './endpoint.ts'
import { failure } from './failure.ts'
import { Reply } from './reply.ts'
import type { Body, RoundTrip } from './round-trip.ts'
import { baseOf, urlUnder } from './url.ts'

export type Service = 'git-upload-pack' | 'git-receive-pack'

const DISCOVERY_PATH = 'info/refs'
const V2_HEADER = { 'git-protocol': 'version=2' }
const MAX_CAPABILITY_TEXT = 256 * KiB
/** Lines that are not kept cost only time. This is room for some millions of refs. */
export const MAX_REF_TEXT = 256 * KiB * KiB

/** A service whose capabilities are known. It holds nothing open, so it can outlive the request that made it. */
export class Connection {
  readonly endpoint: Endpoint
  readonly offer: Offer
  private readonly service: Service
  /** Where redirects have led. */
  #base: URL

  constructor(endpoint: Endpoint, service: Service, base: URL, offer: Offer) {
    this.endpoint = endpoint
    this.service = service
    this.offer = offer
    this.#base = base
  }

  has(capability: string): boolean {
    return this.offer.capabilities.has(capability)
  }

  /** The caller closes the reply. */
  async post(body: Body, signal?: AbortSignal, isRepeatable = true): Promise<Reply> {
    const { endpoint, service } = this
    const expects = `application/x-${service}-result`
    const headers = {
      'content-type': `application/x-${service}-request`,
      accept: expects,
      ...(this.offer.version === 2 && V2_HEADER),
    }
    const trip = await endpoint.send({
      url: urlUnder(this.#base, service),
      headers,
      body,
      expects,
      isRepeatable,
      signal,
    })
    this.#base = baseOf(trip.url, service) ?? this.#base
    return replyOf(endpoint, trip)
  }
}

function replyOf(endpoint: Endpoint, trip: RoundTrip): Reply {
  return new Reply(endpoint, trip.chunks(), () => trip.close())
}

/** The answer to the first request. */
export interface Greeting {
  connection: Connection
  /** In protocol v0, the ref list that came with it. */
  refLines?: AsyncIterable<string>
}

/** Makes the first request of an operation, and hands its answer to `use`. What that does not read is dropped. */
export async function discover<T>(
  endpoint: Endpoint,
  service: Service,
  { version, signal }: { version: 0 | 2; signal?: AbortSignal },
  use: (greeting: Greeting) => T | Promise<T>,
): Promise<T> {
  const url = urlUnder(endpoint.base, DISCOVERY_PATH)
  url.search += `${url.search && '&'}service=${service}`
  const headers = { accept: '*/*', pragma: 'no-cache', ...(version === 2 && V2_HEADER) }
  const expects = `application/x-${service}-advertisement`
  const trip = await endpoint.send({ url, headers, expects, isRepeatable: true, signal })
  const reply = replyOf(endpoint, trip)
  try {
    const base = baseOf(trip.url, DISCOVERY_PATH)
    if (!base) throw failure('redirect', `${endpoint.url} redirects to a URL that does not end in /${DISCOVERY_PATH}`)
    const { offer, refLines } = await readOffer(reply, service)
    return await use({ connection: new Connection(endpoint, service, base, offer), refLines })
  } finally {
    reply.close()
  }
}

async function readOffer(reply: Reply, service: Service): Promise<{ offer: Offer; refLines?: AsyncIterable<string> }> {
  reply.maxText = MAX_CAPABILITY_TEXT
  let first = await reply.line()
  if (first === `# service=${service}`) {
    for await (const _ of reply.lines());
    first = await reply.line()
  } else if (first !== 'version 2') throw reply.unexpected(first, 'the name of the service')

  if (first === 'version 2') {
    const lines = []
    for await (const line of reply.lines()) lines.push(line)
    await reply.finish()
    return { offer: parseOfferV2(lines) }
  }
  if (first === 'version 1') first = await reply.line()
  reply.maxText = MAX_REF_TEXT
  async function* refLines(): AsyncGenerator<string, void> {
    if (first !== undefined) {
      yield first
      yield* reply.lines()
    }
    await reply.finish()
  }
  return { offer: parseOfferV0(first ?? ''), refLines: refLines() }
}
