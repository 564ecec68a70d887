import { Hono } from 'hono'
import { ByteReader } from '../../bytes/byte-reader.ts'
import { hasCode } from '../../bytes/errors.ts'
import { streamOf } from '../../bytes/streams.ts'
import { encodePacket, encodePackets, FLUSH } from '../../protocol/pkt-line.ts'
import { advertiseReceive, advertiseUploadV0, advertiseUploadV2 } from '../../transport/advertise.ts'
import type { Answer, Exchange } from '../../transport/exchange.ts'
import { reasonOf } from '../../transport/multiplexer.ts'
import { receivePack } from '../../transport/receive/receive-pack.ts'
import { uploadPackV0 } from '../../transport/upload/v0.ts'
import { uploadPackV2 } from '../../transport/upload/v2.ts'
import { authorizeExisting, authorizeWrite } from '../access.ts'
import { HttpError } from '../http-errors.ts'
import { type LfsTarget, serveLfs } from '../lfs/handler.ts'
import { repositoryName } from '../names.ts'
import type { AppContext, AppEnv, Services } from '../services.ts'
import { downloadsFor } from './downloads.ts'
import { bodyChunks } from './request-body.ts'

type Service = 'git-upload-pack' | 'git-receive-pack'

function gitResponse(type: string, answer: Answer, onCancel?: () => void): Response {
  const headers = { 'content-type': `application/x-${type}`, 'cache-control': 'no-store, no-transform' }
  return new Response(streamOf(answer, onCancel), { headers })
}

function advertisement(service: Service, refs: Answer): Response {
  return gitResponse(
    `${service}-advertisement`,
    (async function* (): AsyncGenerator<Uint8Array, void> {
      yield encodePackets([`# service=${service}`, FLUSH])
      yield* refs
    })(),
  )
}

function wantsV2(request: Request): boolean {
  return (request.headers.get('git-protocol') ?? '').split(':').includes('version=2')
}

/** git itself picks its own format from several offered. Other clients may take the first or the last. */
function isGitItself(request: Request): boolean {
  const agent = request.headers.get('user-agent') ?? ''
  return /^git\/\d+\.\d+\.\d+/.test(agent) && !agent.includes('libgit2')
}

/** Runs a service on a request's body. Its memory is held until the answer has been sent, or the client has gone. */
async function serve(
  services: Services,
  c: AppContext,
  service: Service,
  run: (exchange: Exchange) => Promise<Answer>,
): Promise<Response> {
  const request = c.req.raw
  // A web page cannot send this type to another site, so a visitor's cached credentials cannot be borrowed.
  if (request.headers.get('content-type')?.split(';')[0].trim() !== `application/x-${service}-request`) {
    throw new HttpError(415, `the content type must be application/x-${service}-request`)
  }
  const input = new ByteReader(bodyChunks(request))
  // Runtimes tell of a client that has gone by one of these or the other.
  const cancelled = new AbortController()
  request.signal.addEventListener('abort', () => cancelled.abort())
  const lease = services.budget.lease(cancelled.signal)
  try {
    const answer = await run({ input, lease, onError: (error) => services.report(error) })
    const chunks = (async function* (): AsyncGenerator<Uint8Array, void> {
      try {
        yield* answer
      } finally {
        lease.release()
      }
    })()
    return gitResponse(`${service}-result`, chunks, () => cancelled.abort())
  } catch (error) {
    lease.release()
    throw error
  }
}

/** git shows the text of an ERR line to its user, but of a failed POST only the status. */
function asErrorLine(exchange: Exchange, error: unknown): Answer {
  if (hasCode(error, 'busy')) throw error
  exchange.onError(error)
  return [encodePacket({ kind: 'error', message: reasonOf(error) })]
}

export function smartHttpRoutes(): Hono<AppEnv> {
  const routes = new Hono<AppEnv>()

  routes.get('/:owner/:repo/info/refs', async (c) => {
    const { services } = c.env
    const request = c.req.raw
    const name = repositoryName(c.req.param())
    const service = c.req.query('service')
    if (service === 'git-receive-pack') {
      const { repository } = await authorizeWrite(services, request, name)
      return advertisement(service, advertiseReceive(repository, isGitItself(request)))
    }
    const repository = await authorizeExisting(services, request, 'read', name)
    if (service !== 'git-upload-pack')
      throw new HttpError(403, 'only the smart protocol is served: ask for ?service=git-upload-pack')
    if (wantsV2(request)) return gitResponse(`${service}-advertisement`, [advertiseUploadV2(repository.format)])
    return advertisement(service, advertiseUploadV0(repository))
  })

  routes.post('/:owner/:repo/git-upload-pack', async (c) => {
    const { services } = c.env
    const request = c.req.raw
    const repository = await authorizeExisting(services, request, 'read', repositoryName(c.req.param()))
    return serve(services, c, 'git-upload-pack', (exchange) => {
      const answer = wantsV2(request)
        ? uploadPackV2(repository, exchange, downloadsFor(repository, request))
        : uploadPackV0(repository, exchange)
      return answer.catch((error) => asErrorLine(exchange, error))
    })
  })

  routes.post('/:owner/:repo/git-receive-pack', async (c) => {
    const { services } = c.env
    const name = repositoryName(c.req.param())
    const { actor, repository } = await authorizeWrite(services, c.req.raw, name)
    const { hooks = {}, limits } = services.options
    return serve(services, c, 'git-receive-pack', (exchange) =>
      receivePack(exchange, {
        actor,
        hooks,
        limits,
        open: async (format) => repository ?? (await services.configure(name, { format })).repository,
        keepAlive: (work) => services.waitUntil(work),
      }),
    )
  })

  routes.all('/:owner/:repo/info/lfs/:path{.+}', (c) => {
    const { services } = c.env
    const request = c.req.raw
    const open = async (action: 'read' | 'write'): Promise<LfsTarget> => {
      const name = repositoryName(c.req.param())
      if (action === 'write') {
        const { repository } = await authorizeWrite(services, request, name)
        return { repository: repository ?? (await services.configure(name, {})).repository }
      }
      const repository = await authorizeExisting(services, request, 'read', name)
      const { mirror } = repository.info.settings
      if (!mirror) return { repository }
      const authorization = mirror.sealedAuthorization && (await services.secrets.open(mirror.sealedAuthorization))
      return { repository, upstream: { url: mirror.url, authorization } }
    }
    return serveLfs(services, request, c.req.param('path'), open, (work) => services.waitUntil(work))
  })

  return routes
}
