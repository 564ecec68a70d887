import { KiB, NO_BYTES } from '../../bytes/arrays.ts'
import { chunksOf, streamOf } from '../../bytes/streams.ts'
import { quote } from '../../bytes/text.ts'
import { failure } from './failure.ts'
import { shownUrl } from './url.ts'

/** A read returns whatever has come, so that keepalives count as life. A larger buffer would seldom be filled. */
const READ_SIZE = 64 * KiB
/** The longest delay that `setTimeout` takes. */
const MAX_DELAY = 2 ** 31 - 1

/** Bytes, or a function that starts them afresh for each attempt. */
export type Body = Uint8Array | (() => AsyncIterable<Uint8Array>)

export interface TripOptions {
  fetch: (request: Request) => Response | Promise<Response>
  stallTimeout: number
  scrub(text: string): string
  signal?: AbortSignal
}

/** workerd has no such mode. */
function canFailOnRedirect(): boolean {
  try {
    return new Request('https://example.invalid', { redirect: 'error' }).redirect === 'error'
  } catch {
    return false
  }
}

/** One HTTP request and its response. It is given up when the other side keeps this one waiting for too long. */
export class RoundTrip {
  readonly url: URL
  private readonly options: TripOptions
  private readonly controller = new AbortController()
  private readonly onAbort = (): void => this.controller.abort(this.options.signal?.reason)
  private timer: ReturnType<typeof setTimeout> | undefined
  /** Kept, because Node stops passing on an abort once the request has been collected. */
  private request: Request | undefined
  private upload: AsyncGenerator<Uint8Array, void> | undefined
  private response: Response | undefined

  constructor(url: URL, options: TripOptions) {
    options.signal?.throwIfAborted()
    this.url = url
    this.options = options
    options.signal?.addEventListener('abort', this.onAbort)
  }

  /** Resolves when the head of the response has come. */
  async send(headers: Headers, body?: Body, expectsRedirect = false): Promise<Response> {
    const { signal } = this.controller
    const { fetch } = this.options
    if (typeof body === 'function') this.upload = this.paced(body())
    // Node keeps a copy of all that it streams unless redirects are errors. Only once it meets one is that paid for.
    const redirect = this.upload && !expectsRedirect && canFailOnRedirect() ? 'error' : 'manual'
    this.request = new Request(this.url, {
      method: body ? 'POST' : 'GET',
      headers,
      body: this.upload ? streamOf(this.upload) : body,
      duplex: 'half',
      redirect,
      signal,
    } as RequestInit)
    // An injected fetch need not heed the signal.
    const aborted = new Promise<never>((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)))
    aborted.catch(() => {})
    this.startWaiting()
    try {
      this.response = await Promise.race([aborted, fetch(this.request)])
      return this.response
    } catch (error) {
      signal.throwIfAborted()
      const why = this.describe(error)
      if (redirect === 'manual' || !/redirect/i.test(why)) {
        throw failure('unreachable', `${this.url.origin} cannot be reached: ${why}`)
      }
      await this.upload?.return()
      return await this.send(headers, body, true)
    } finally {
      this.stopWaiting()
    }
  }

  /** The response's body. The time that its reader takes does not count as a stall. */
  async *chunks(): AsyncGenerator<Uint8Array, void> {
    const { signal } = this.controller
    try {
      this.startWaiting()
      for await (const chunk of chunksOf(this.response?.body ?? NO_BYTES, { signal, eager: true, length: READ_SIZE })) {
        this.stopWaiting()
        yield chunk
        this.startWaiting()
      }
    } catch (error) {
      signal.throwIfAborted()
      throw failure('cut', `the answer from ${shownUrl(this.url)} broke off: ${this.describe(error)}`)
    } finally {
      this.stopWaiting()
    }
  }

  /** Drops whatever has not been sent or read. */
  close(): void {
    this.stopWaiting()
    this.options.signal?.removeEventListener('abort', this.onAbort)
    if (this.response?.body?.locked === false) this.response.body.cancel().catch(() => {})
    this.controller.abort()
    this.upload?.return().catch(() => {})
  }

  /** The time taken to make a chunk is not the other side's, and neither is a failure to. */
  private async *paced(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array, void> {
    const isUnderWay = (): boolean => !this.response && !this.controller.signal.aborted
    try {
      this.stopWaiting()
      for await (const chunk of chunks) {
        if (isUnderWay()) this.startWaiting()
        yield chunk
        if (isUnderWay()) this.stopWaiting()
      }
      if (isUnderWay()) this.startWaiting()
    } catch (error) {
      this.controller.abort(error)
      throw error
    }
  }

  private startWaiting(): void {
    const { stallTimeout } = this.options
    const giveUp = (): void =>
      this.controller.abort(failure('stalled', `${shownUrl(this.url)} stalled: nothing moved for ${stallTimeout} ms`))
    this.stopWaiting()
    this.timer = setTimeout(giveUp, Math.min(stallTimeout, MAX_DELAY))
  }

  private stopWaiting(): void {
    clearTimeout(this.timer)
  }

  /** Only the words are passed on. As a `cause`, a runtime's error could bring the request into a log. */
  private describe(error: unknown): string {
    const inner = error instanceof Error && error.cause instanceof Error && error.cause.message ? error.cause : error
    return quote(this.options.scrub(inner instanceof Error ? inner.message : String(inner)), 200)
  }
}
