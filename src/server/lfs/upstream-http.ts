// An upstream's URLs and headers are secrets, and both its messages and the runtime's may quote them. So every error
// here is worded afresh and has no cause.
import { PackwrightError } from '../../bytes/errors.ts'
import { chunksOf } from '../../bytes/streams.ts'
import { HttpError } from '../http-errors.ts'
import type { Services } from '../services.ts'
import { RateLimited } from './messages.ts'
import { unlessStalled } from './stall.ts'

const REDIRECTS = [301, 302, 303, 307, 308]
const MAX_REDIRECTS = 5
const DEFAULT_RETRY_SECONDS = 5
const MAX_RETRY_SECONDS = 3600

export interface Outgoing {
  url: string
  /** For every hop. */
  headers: Record<string, string>
  /** Headers for the origin of `url` alone. They win over the others. */
  credentials: Record<string, string>
  /** Makes it a POST. */
  body?: string
}

export function upstreamFault(problem: string): PackwrightError {
  return new PackwrightError('remote', `the upstream's LFS server ${problem}`)
}

/** The error for a status that the upstream gave to a request or to one object. */
export function refusal(status: number, retryAfter: string | null = null): Error {
  if (status === 401 || status === 403 || status === 404)
    return new HttpError(status, `the upstream's LFS server answered ${status}`)
  if (status !== 429) return upstreamFault(`answered ${status}`)
  const seconds = /^\d+$/.test(retryAfter ?? '')
    ? Number(retryAfter)
    : (Date.parse(`${retryAfter}`) - Date.now()) / 1000
  return new RateLimited(seconds >= 0 ? Math.min(Math.ceil(seconds), MAX_RETRY_SECONDS) : DEFAULT_RETRY_SECONDS)
}

function httpUrl(text: string, base?: URL): URL {
  const url = URL.canParse(text, base) ? new URL(text, base) : undefined
  if (!url || !/^https?:$/.test(url.protocol)) throw upstreamFault('gave a link that is not http or https')
  if (url.protocol === 'http:' && base?.protocol === 'https:') throw upstreamFault('redirected from https to http')
  return url
}

function step<T>(work: () => Promise<T>, signal: AbortSignal, problem: string): Promise<T> {
  const attempt = (async () => work())().catch(() => Promise.reject(upstreamFault(problem)))
  return unlessStalled(attempt, signal, () => upstreamFault('stalled'))
}

/** The body of a 200 answer, after redirects. Nothing is sent before the first chunk is asked for. */
export async function* fetchChunks(
  services: Services,
  outgoing: Outgoing,
  signal: AbortSignal,
): AsyncGenerator<Uint8Array, void> {
  const connection = new AbortController()
  const send = (url: URL, credentials: Outgoing['credentials']): Promise<Response> => {
    const headers = new Headers({ 'user-agent': 'git-lfs/3 (Packwright)', ...outgoing.headers })
    for (const [name, value] of Object.entries(credentials)) headers.set(name, value)
    const { body } = outgoing
    const method = body === undefined ? 'GET' : 'POST'
    return services.fetch(new Request(url, { method, headers, body, redirect: 'manual', signal: connection.signal }))
  }
  try {
    let url = httpUrl(outgoing.url)
    let { credentials } = outgoing
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const { status, headers, body } = await step(() => send(url, credentials), signal, 'could not be reached')
      if (status === 200) {
        const chunks = body && chunksOf(body, { signal: connection.signal })
        while (chunks) {
          const next = await step(() => chunks.next(), signal, 'broke off')
          if (next.done) break
          yield next.value
        }
        return
      }
      body?.cancel().catch(() => {})
      const location = headers.get('location')
      if (!location || !REDIRECTS.includes(status)) throw refusal(status, headers.get('retry-after'))
      const target = httpUrl(location, url)
      if (target.origin !== url.origin) credentials = {}
      url = target
    }
    throw upstreamFault('redirects too often')
  } finally {
    connection.abort()
  }
}
