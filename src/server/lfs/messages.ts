import type * as v from 'valibot'
import { PackwrightError } from '../../bytes/errors.ts'
import { jsonBody } from '../api/validate.ts'
import { errorResponse, HttpError, messageOf } from '../http-errors.ts'

export const LFS_JSON = 'application/vnd.git-lfs+json'

/** Why one object of a batch cannot be transferred. The code is an HTTP status. */
export interface ObjectError {
  code: number
  message: string
}

/** The upstream's 429. It keeps its status, as that is the one on which git-lfs waits for `Retry-After`. */
export class RateLimited extends PackwrightError {
  readonly seconds: number

  constructor(seconds: number) {
    super('busy', `the upstream limits the rate of LFS requests; try again in ${seconds} s`)
    this.seconds = seconds
  }
}

export function lfsBody<Schema extends v.GenericSchema>(
  request: Request,
  schema: Schema,
): Promise<v.InferOutput<Schema>> {
  // A web page cannot send this type to another site, so a visitor's cached credentials cannot be borrowed.
  if (request.headers.get('content-type')?.split(';')[0].trim().toLowerCase() !== LFS_JSON)
    throw new HttpError(415, `the content type must be ${LFS_JSON}`)
  return jsonBody(request, schema)
}

export function lfsResponse(body: object, status = 200, headers = new Headers()): Response {
  headers.set('content-type', LFS_JSON)
  headers.set('cache-control', 'no-store')
  headers.set('x-content-type-options', 'nosniff')
  return new Response(JSON.stringify(body), { status, headers })
}

export function lfsErrorResponse(error: unknown): Response {
  const message = messageOf(error)
  if (error instanceof RateLimited)
    return lfsResponse({ message }, 429, new Headers({ 'retry-after': `${error.seconds}` }))
  const plain = errorResponse(error, 'text')
  const headers = new Headers(plain.headers)
  const challenge = headers.get('www-authenticate')
  if (challenge) headers.set('lfs-authenticate', challenge)
  return lfsResponse({ message }, plain.status, headers)
}
