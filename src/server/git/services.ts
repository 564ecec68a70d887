// git's two services over HTTP, for hosted repositories and the proxy alike.
import type { Lease } from '../../bytes/budget.ts'
import { ByteReader } from '../../bytes/byte-reader.ts'
import { hasCode } from '../../bytes/errors.ts'
import { streamOf } from '../../bytes/streams.ts'
import { encodePacket, encodePackets, FLUSH } from '../../protocol/pkt-line.ts'
import { advertiseUploadV0, advertiseUploadV2 } from '../../transport/advertise.ts'
import type { Answer, Exchange } from '../../transport/exchange.ts'
import type { UploadSite } from '../../transport/upload/site.ts'
import { uploadPackV0 } from '../../transport/upload/v0.ts'
import { uploadPackV2 } from '../../transport/upload/v2.ts'
import { HttpError, messageOf } from '../http-errors.ts'
import type { Services } from '../services.ts'
import { streamedAnswer } from '../streaming.ts'
import { bodyChunks } from './request-body.ts'

type Service = 'upload-pack' | 'receive-pack'

function gitResponse(type: string, body: ReadableStream<Uint8Array>): Response {
  return new Response(body, {
    headers: { 'content-type': `application/x-git-${type}`, 'cache-control': 'no-store, no-transform' },
  })
}

function wantsV2(request: Request): boolean {
  return (request.headers.get('git-protocol') ?? '').split(':').includes('version=2')
}

/** The answer to a service's first request in protocol v0. */
export async function advertise(
  services: Services,
  request: Request,
  service: Service,
  list: (lease: Lease) => Promise<Answer>,
): Promise<Response> {
  services.operation.note({ operation: `${service} refs` })
  async function* lines(refs: Answer): AsyncGenerator<Uint8Array, void> {
    yield encodePackets([`# service=git-${service}`, FLUSH])
    yield* refs
  }
  return gitResponse(
    `${service}-advertisement`,
    await streamedAnswer(services, request, async (lease) => lines(await list(lease))),
  )
}

export async function advertiseUpload(services: Services, request: Request, site: UploadSite): Promise<Response> {
  if (new URL(request.url).searchParams.get('service') !== 'git-upload-pack') {
    throw new HttpError(403, 'only the smart protocol is served: ask for ?service=git-upload-pack')
  }
  if (!wantsV2(request))
    return advertise(services, request, 'upload-pack', async (lease) =>
      advertiseUploadV0((await site.refs?.(lease)) ?? site.repository),
    )
  const capabilities = advertiseUploadV2(site.repository.format)
  services.operation.note({ operation: 'upload-pack capabilities', bytesOut: capabilities.length })
  return gitResponse('upload-pack-advertisement', streamOf([capabilities]))
}

/** Runs a service on a request's body. */
export async function serve(
  services: Services,
  request: Request,
  service: Service,
  run: (exchange: Exchange) => Promise<Answer | ReadableStream<Uint8Array>>,
): Promise<Response> {
  const { operation } = services
  operation.note({ operation: service })
  // A web page cannot send this type to another site, so a visitor's cached credentials cannot be borrowed.
  if (request.headers.get('content-type')?.split(';')[0].trim() !== `application/x-git-${service}-request`) {
    throw new HttpError(415, `the content type must be application/x-git-${service}-request`)
  }
  const input = new ByteReader(bodyChunks(request))
  const body = await streamedAnswer(services, request, (lease) =>
    run({
      input,
      lease,
      onError: (error) => services.report(error),
      reasonOf: messageOf,
      note: (facts) => operation.note(facts),
    }).finally(() => operation.note({ bytesIn: input.position })),
  )
  return gitResponse(`${service}-result`, body)
}

export function serveUpload(services: Services, request: Request, site: UploadSite): Promise<Response> {
  return serve(services, request, 'upload-pack', (exchange) =>
    (wantsV2(request) ? uploadPackV2 : uploadPackV0)(site, exchange).catch((error) => {
      if (hasCode(error, 'busy')) throw error
      // git shows the text of an ERR line to its user, but of a failed POST only the status.
      services.report(error)
      return [encodePacket({ kind: 'error', message: messageOf(error) })]
    }),
  )
}
