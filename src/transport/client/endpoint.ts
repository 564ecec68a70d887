import { hasCode } from '../../bytes/errors.ts'
import { AGENT } from '../../protocol/words.ts'
import { type CredentialCallback, type Credentials, Keyring } from './credentials.ts'
import { failure } from './failure.ts'
import { contentFailure, mediaType, preview, statusFailure } from './refusals.ts'
import { type Body, RoundTrip } from './round-trip.ts'
import { httpUrl, requireHttpUrl, shownUrl } from './url.ts'

/** Some hosts serve git only to an agent that starts like git's own. */
const USER_AGENT = `git/2.0.0 (${AGENT})`
const MAX_REDIRECTS = 10
const REDIRECTS = [301, 302, 303, 307, 308]
/** These say that the request was not acted on. */
const TURNED_AWAY = [429, 503]
const TRANSIENT = [408, 500, 502, 504]
const FIRST_BACKOFF = 500

export interface HttpOptions {
  /** Fixed credentials go with the first request. A callback is asked after a 401. */
  credentials?: Credentials | CredentialCallback
  /** Added to each request. Like credentials, they never follow a redirect to another origin. */
  headers?: Record<string, string>
  /** Used instead of the global `fetch`, as for a proxy or a service binding. It must not follow redirects. */
  fetch?: (request: Request) => Response | Promise<Response>
  /** Which redirects are followed. Default `'any'`, though never from HTTPS to HTTP. */
  redirects?: 'any' | 'same-origin' | 'none'
  /** Milliseconds that the other side may keep a request waiting without sending or taking a byte. Default 60,000. */
  stallTimeout?: number
  /** How many more times a request is sent after a passing failure. Default 2. */
  retries?: number
  /** The longest wait before a retry, in milliseconds. A longer `Retry-After` fails at once. Default 30,000. */
  maxRetryDelay?: number
}

export interface Call {
  url: URL
  headers: Record<string, string>
  body?: Body
  /** The content type of a good answer. */
  expects: string
  /** Harmless to send again even if the server acted on it. */
  isRepeatable: boolean
  signal?: AbortSignal
}

/** Milliseconds that a response asks to be left alone for. */
function retryAfter(response: Response | undefined): number | undefined {
  const value = response?.headers.get('retry-after')?.trim() ?? ''
  const delay = /^\d+$/.test(value) ? 1000 * Number(value) : Date.parse(value) - Date.now()
  return Number.isNaN(delay) ? undefined : Math.max(0, delay)
}

/** Ends early on an abort, which the next attempt then reports. */
function sleep(milliseconds: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const wake = (): void => {
      clearTimeout(timer)
      signal?.removeEventListener('abort', wake)
      resolve()
    }
    const timer = setTimeout(wake, signal?.aborted ? 0 : milliseconds)
    signal?.addEventListener('abort', wake)
  })
}

/** A repository's URL, and the HTTP that it takes to get an answer from it: credentials, redirects and retries. */
export class Endpoint {
  /** Fit to be shown. */
  readonly url: string
  readonly #base: URL
  readonly #keyring: Keyring
  readonly #options: HttpOptions

  constructor(url: string, options: HttpOptions) {
    this.#base = requireHttpUrl(url)
    this.#keyring = new Keyring(this.#base, options.credentials, options.headers)
    this.#options = options
    this.url = shownUrl(this.#base)
  }

  get base(): URL {
    return this.#base
  }

  readonly scrub = (text: string): string => this.#keyring.scrub(text)

  /** The round trip that got a good answer, with its body unread. The caller closes it. */
  async send(call: Call): Promise<RoundTrip> {
    const { fetch = globalThis.fetch, stallTimeout = 60_000 } = this.#options
    const { signal } = call
    const counts = { redirects: 0, challenges: 0, retries: 0 }
    for (let { url } = call; ; ) {
      const isHome = url.origin === this.#base.origin
      const headers = isHome ? this.#keyring.headers : new Headers()
      for (const [name, value] of Object.entries(call.headers)) headers.set(name, value)
      if (!headers.has('user-agent')) headers.set('user-agent', USER_AGENT)

      const trip = new RoundTrip(url, { fetch, stallTimeout, scrub: this.scrub, signal })
      let response: Response | undefined
      let delay: number | undefined
      try {
        response = await trip.send(headers, call.body)
        const { status } = response
        if (status === 200 && mediaType(response) === call.expects) return trip
        if (REDIRECTS.includes(status)) url = this.#redirect(url, response, ++counts.redirects)
        else if (status === 401 && isHome) {
          const [refused, challenge] = [headers.get('authorization'), response.headers.get('www-authenticate')]
          const refusal = await this.#refusal(trip, response, call, headers)
          if (!(await this.#keyring.renew(refused, challenge, ++counts.challenges, signal))) throw refusal
        } else throw await this.#refusal(trip, response, call, headers)
      } catch (error) {
        delay = this.#retryDelay(error, response, call, counts.retries++)
        if (delay === undefined) {
          trip.close()
          throw error
        }
      }
      trip.close()
      if (delay !== undefined) await sleep(delay, signal)
    }
  }

  #redirect(from: URL, { status, headers }: Response, count: number): URL {
    const { redirects = 'any' } = this.#options
    const location = headers.get('location')
    const to = location === null ? undefined : httpUrl(location, from)
    const refuse = (why: string): Error => failure('redirect', this.scrub(`${this.url} redirects ${why}`), { status })
    if (!to) throw refuse('to something that is not an HTTP URL')
    if (count > MAX_REDIRECTS) throw refuse(`more than ${MAX_REDIRECTS} times`)
    if (from.protocol === 'https:' && to.protocol === 'http:') throw refuse(`from HTTPS to ${to.origin}`)
    if (redirects === 'none' || (redirects === 'same-origin' && to.origin !== this.#base.origin)) {
      throw refuse(`to ${to.origin}, and such redirects are turned off`)
    }
    return new URL(to.origin + to.pathname + to.search)
  }

  async #refusal(trip: RoundTrip, response: Response, call: Call, sent: Headers): Promise<Error> {
    const { origin } = trip.url
    const text = this.scrub(await preview(trip))
    if (response.status === 200) return contentFailure(this.url, response, text, call.body === undefined)
    const isHome = origin === this.#base.origin
    const who = isHome ? this.url : `${this.url} redirects to ${origin}, where no credentials follow, and that`
    return statusFailure(who, response, text, sent.has('authorization'))
  }

  /** How long to wait before another attempt, if there is to be one. */
  #retryDelay(error: unknown, response: Response | undefined, call: Call, made: number): number | undefined {
    const { retries = 2, maxRetryDelay = 30_000 } = this.#options
    if (made >= retries || !hasCode(error, 'remote')) return undefined
    const { status = 0, reason } = error.data
    const mayHaveActed = reason === 'unreachable' || TRANSIENT.includes(status)
    if (!TURNED_AWAY.includes(status) && !(mayHaveActed && call.isRepeatable)) return undefined
    // The jitter keeps clients that failed together from returning together.
    const backoff = Math.min(maxRetryDelay, FIRST_BACKOFF * 2 ** made * (0.5 + Math.random() / 2))
    const delay = retryAfter(response) ?? backoff
    return delay <= maxRetryDelay ? delay : undefined
  }
}
