import * as v from 'valibot'
import { NO_BYTES } from '../../bytes/arrays.ts'
import { chunksOf } from '../../bytes/streams.ts'
import { fileResponse } from '../file-response.ts'
import { HttpError } from '../http-errors.ts'
import type { LfsCall } from './handler.ts'
import { storing, verified } from './intake.ts'
import { lfsBody, lfsResponse } from './messages.ts'
import { flawOf, keyOf, noSuchObject, type Pointer, storedSize, wrongSize } from './objects.ts'
import { readThrough } from './read-through.ts'

/** Anyone who may push chooses the bytes, so a browser must never run them. */
const INERT = {
  'content-type': 'application/octet-stream',
  'content-disposition': 'attachment',
  'content-security-policy': "default-src 'none'; sandbox",
  'x-content-type-options': 'nosniff',
}
/** The bytes never change, but who may read them does. */
const CACHING = 'private, no-cache, no-transform'

function checked(pointer: Pointer): Pointer {
  const flaw = flawOf(pointer)
  if (flaw) throw new HttpError(422, flaw)
  return pointer
}

function pointerInUrl(request: Request, oid: string): Pointer {
  const size = new URL(request.url).searchParams.get('size') ?? ''
  if (!/^\d+$/.test(size)) throw new HttpError(400, 'the URL needs ?size=<bytes>, as the batch API gives it')
  return checked({ oid, size: Number(size) })
}

export async function download(call: LfsCall, oid: string): Promise<Response> {
  const { repository, upstream } = await call.open('read')
  const size = await storedSize(repository, oid)
  const etag = `"${oid}"`
  if (size === undefined) {
    if (!upstream) throw new HttpError(404, noSuchObject(oid))
    // Only a whole file can be verified, so a Range is ignored. git-lfs then starts from the beginning.
    const pointer = pointerInUrl(call.request, oid)
    const headers = { ...INERT, etag, 'cache-control': CACHING, 'content-length': `${pointer.size}` }
    return new Response(await readThrough(call, { repository, upstream, pointer }), { headers })
  }
  const response = await fileResponse(call.request, {
    store: repository.store,
    key: keyOf(repository, oid),
    size,
    preamble: NO_BYTES,
    etag,
    contentType: INERT['content-type'],
    cacheControl: CACHING,
  })
  for (const [name, value] of Object.entries(INERT)) response.headers.set(name, value)
  return response
}

async function* uploadedChunks({ body, signal }: Request, { size }: Pointer): AsyncGenerator<Uint8Array, void> {
  try {
    yield* chunksOf(body ?? NO_BYTES, { signal, length: size })
  } catch {
    throw new HttpError(400, 'the upload broke off')
  }
}

async function drain(chunks: AsyncIterator<Uint8Array>): Promise<void> {
  while (!(await chunks.next()).done);
}

export async function upload({ services, request, open, waitUntil }: LfsCall, oid: string): Promise<Response> {
  const pointer = pointerInUrl(request, oid)
  const { repository } = await open('write')
  const mismatch = (problem: string): Error => new HttpError(422, `the upload for ${oid} ${problem}`)
  const chunks = verified(uploadedChunks(request, pointer), pointer, mismatch)
  const isStored = (await storedSize(repository, oid)) !== undefined
  const lease = services.budget.lease(request.signal)
  // A second copy is checked like the first, but not written over a file that someone may be reading.
  const work = drain(isStored ? chunks : storing(chunks, pointer, repository, lease)).finally(() => lease.release())
  // The parts of a cut upload are given up after the client has gone.
  waitUntil(work.catch(() => {}))
  await work
  return lfsResponse(pointer)
}

export async function verify({ request, open }: LfsCall): Promise<Response> {
  const pointer = checked(await lfsBody(request, v.object({ oid: v.string(), size: v.number() })))
  const { repository } = await open('write')
  const size = await storedSize(repository, pointer.oid)
  if (size === undefined) throw new HttpError(404, noSuchObject(pointer.oid))
  if (size !== pointer.size) throw new HttpError(422, wrongSize(pointer, size))
  return lfsResponse(pointer)
}
