import * as v from 'valibot'
import { PackwrightError } from '../../bytes/errors.ts'
import { isRefName } from '../../refdb/names.ts'
import type { UpstreamState } from '../../repository/ledger.ts'
import type { Remote, RemoteOptions } from '../../transport/client/remote.ts'
import { credentialsSchema, listOf, plainUrl, seconds, validated } from '../api/validate.ts'
import { HttpError } from '../http-errors.ts'
import { isNamePart } from '../names.ts'
import type { ServerOptions, Upstream } from '../options.ts'
import { authorizationOf, connect } from '../peers.ts'
import { sign } from '../secrets.ts'
import type { Services } from '../services.ts'

const DEFAULT_EXPIRY = 30 * 86_400

const upstreamSchema = v.pipe(
  v.strictObject({
    url: plainUrl,
    access: v.optional(v.picklist(['token', 'public', 'upstream'])),
    credentials: v.optional(credentialsSchema),
    maxAge: v.optional(seconds),
    expireAfter: v.optional(v.pipe(seconds, v.minValue(1, 'must be at least 1'))),
    refs: v.optional(
      listOf(
        v.pipe(
          v.string(),
          v.check(
            (prefix) => /^refs\/(.+\/)?$/.test(prefix) && isRefName(`${prefix}x`),
            'must be a folder of refs, such as "refs/heads/"',
          ),
        ),
        100,
      ),
    ),
  }),
  v.check(
    ({ access, credentials }) => access !== 'upstream' || !credentials,
    'takes no credentials when its access is "upstream"',
  ),
)
const upstreamsSchema = v.record(v.pipe(v.string(), v.check(isNamePart, 'is not a usable name')), upstreamSchema)

/** The configured upstreams. A mistake in them fails the proxy's routes only, with the reason. */
function upstreamsOf({ upstreams = {} }: ServerOptions): Record<string, Upstream> {
  try {
    return validated(
      upstreamsSchema,
      typeof upstreams === 'string' ? JSON.parse(upstreams.trim() || '{}') : upstreams,
      'it',
    )
  } catch (error) {
    // The parser's message may quote the text, credentials included.
    throw new PackwrightError(
      'bad-config',
      `UPSTREAMS is not valid: ${error instanceof HttpError ? error.message : 'it is not JSON'}`,
    )
  }
}

/** One repository behind the proxy. */
export class Origin {
  /** "proxy/<upstream>/<path>": the name of its copy, and what a token's scope must cover. */
  readonly name: string
  readonly url: string
  readonly upstream: Upstream

  /** Undefined if the name's upstream is not configured. */
  static of(options: ServerOptions, name: string): Origin | undefined {
    const [, upstreamName, ...path] = name.split('/')
    const upstreams = upstreamsOf(options)
    return Object.hasOwn(upstreams, upstreamName)
      ? new Origin(name, upstreams[upstreamName], path.join('/'))
      : undefined
  }

  private constructor(name: string, upstream: Upstream, path: string) {
    this.name = name
    this.upstream = upstream
    this.url = `${upstream.url.replace(/\/+$/, '')}/${path}`
  }

  get refPrefixes(): string[] {
    return this.upstream.refs ?? ['refs/']
  }

  get refspecs(): string[] {
    return this.refPrefixes.map((prefix) => `+${prefix}*:${prefix}*`)
  }

  isSourceOf({ url, refs }: UpstreamState): boolean {
    return url === this.url && `${refs}` === `${this.refPrefixes}`
  }

  /** A fingerprint of who may read and with which credentials, from which those cannot be guessed. */
  terms({ options }: Services): string {
    const { access = 'token', credentials } = this.upstream
    return sign(
      options.secretKey || options.adminToken || '',
      `${access} ${credentials ? authorizationOf(credentials) : ''}`,
    )
  }

  /** In milliseconds. */
  get lifetime(): number {
    return 1000 * (this.upstream.expireAfter ?? DEFAULT_EXPIRY)
  }

  /** What to sign in with, given what the client sent. A Packwright token never goes upstream. */
  authorization(clients: string | undefined): string | undefined {
    const { access, credentials } = this.upstream
    return access === 'upstream' ? clients : credentials && authorizationOf(credentials)
  }

  connect(services: Services, clientsAuthorization: string | undefined, options?: RemoteOptions): Remote {
    return connect(services, this.url, this.authorization(clientsAuthorization), {
      redirects: 'same-origin',
      ...options,
    })
  }
}
