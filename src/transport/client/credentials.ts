import { encodeText } from '../../bytes/text.ts'
import { badArgument } from './failure.ts'
import { shownUrl } from './url.ts'

/** Basic auth, a Bearer token, or the whole value of the `Authorization` header. */
export type Credentials = { username: string; password: string } | { token: string } | { authorization: string }

/** Asked after each 401. Returning nothing gives up. */
export type CredentialCallback = (request: {
  /** The repository, without user or password. */
  url: string
  /** The user that the URL named, if any. */
  username?: string
  /** The `WWW-Authenticate` header. */
  challenge?: string
  /** 1 the first time that it is asked for a request. More means that its last answer was turned down. */
  attempt: number
  signal?: AbortSignal
}) => Credentials | undefined | Promise<Credentials | undefined>

const MAX_ATTEMPTS = 3
/** Blanking anything shorter would garble messages and hide nothing. */
const MIN_SECRET_LENGTH = 4
/** A callback may hand out short-lived tokens for as long as the process runs. */
const MAX_SECRETS = 64

const unescaped = (text: string): string =>
  text.replace(/%([0-9a-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)))

/** The secrets for one origin. Its fields are private to the language, so that logging a remote shows none. */
export class Keyring {
  readonly #url: string
  readonly #username: string | undefined
  readonly #callback: CredentialCallback | undefined
  readonly #headers = new Headers()
  #secrets: string[] = []

  constructor(url: URL, credentials?: Credentials | CredentialCallback, headers: Record<string, string> = {}) {
    this.#url = shownUrl(url)
    this.#username = unescaped(url.username) || undefined
    for (const [name, value] of Object.entries(headers)) this.#setHeader(name, value)
    this.#remember(...url.searchParams.values())
    if (typeof credentials === 'function') this.#callback = credentials
    if (typeof credentials === 'object') this.#use(credentials)
    else if (url.password || (url.username && !this.#callback)) {
      this.#remember(url.password || url.username, unescaped(url.password || url.username))
      this.#setHeader('authorization', `Basic ${btoa(unescaped(`${url.username}:${url.password}`))}`)
    }
  }

  /** The custom headers and the credentials. */
  get headers(): Headers {
    return new Headers(this.#headers)
  }

  /** Looks for credentials other than the `refused` header value. True if there are some to try. */
  async renew(
    refused: string | null,
    challenge: string | null,
    attempt: number,
    signal?: AbortSignal,
  ): Promise<boolean> {
    if (!this.#callback || attempt > MAX_ATTEMPTS) return false
    const request = { url: this.#url, username: this.#username, challenge: challenge ?? undefined, attempt, signal }
    const credentials = await this.#callback(request)
    if (credentials) this.#use(credentials)
    return this.#headers.get('authorization') !== refused
  }

  /** Text from the other side without the secrets, which a server may echo. */
  scrub(text: string): string {
    return this.#secrets.reduce((clean, secret) => clean.replaceAll(secret, '***'), text)
  }

  #use(credentials: Credentials): void {
    if ('authorization' in credentials) this.#setHeader('authorization', credentials.authorization)
    else if ('token' in credentials) this.#setHeader('authorization', `Bearer ${credentials.token}`)
    else {
      const { username, password } = credentials
      const bytes = Array.from(encodeText(`${username}:${password}`), (byte) => String.fromCharCode(byte))
      this.#remember(password || username)
      this.#setHeader('authorization', `Basic ${btoa(bytes.join(''))}`)
    }
  }

  #setHeader(name: string, value: string): void {
    try {
      this.#headers.set(name, value)
    } catch {
      // The runtime's own error quotes the value.
      throw badArgument('a header or the credentials have characters that HTTP does not allow')
    }
    this.#remember(value.trim().replace(/^(Basic|Bearer) /i, ''))
  }

  #remember(...secrets: string[]): void {
    const kept = [...this.#secrets, ...secrets.filter((secret) => secret.length >= MIN_SECRET_LENGTH)]
    this.#secrets = [...new Set(kept)].slice(-MAX_SECRETS)
  }
}
