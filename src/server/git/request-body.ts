import { Gunzip } from 'fflate'
import { KiB, NO_BYTES } from '../../bytes/arrays.ts'
import { chunksOf } from '../../bytes/streams.ts'
import { quote } from '../../bytes/text.ts'
import { protocolError } from '../../protocol/pkt-line.ts'
import { HttpError } from '../http-errors.ts'

/** gzip expands at most about 1,000 times, so this much input never makes more than a few MiB at once. */
const SLICE = 2 * KiB

/** Not `DecompressionStream`: in workerd that has no backpressure. */
async function* gunzipped(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array, void> {
  const output: Uint8Array[] = []
  const gunzip = new Gunzip((chunk) => void output.push(chunk))
  const push = (bytes: Uint8Array, isLast: boolean): Uint8Array[] => {
    try {
      gunzip.push(bytes, isLast)
    } catch (error) {
      throw protocolError(`the request body is not valid gzip (${(error as Error).message})`)
    }
    return output.splice(0)
  }
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; at += SLICE) yield* push(chunk.subarray(at, at + SLICE), false)
  }
  yield* push(NO_BYTES, true)
}

/** The decoded body of a request. Workers leave that to the application. */
export function bodyChunks(request: Request): AsyncIterable<Uint8Array> {
  const encoding = request.headers.get('content-encoding')?.toLowerCase() || 'identity'
  const length = Number(request.headers.get('content-length')) || undefined
  const chunks = chunksOf(request.body ?? NO_BYTES, { signal: request.signal, length })
  if (encoding === 'gzip' || encoding === 'x-gzip') return gunzipped(chunks)
  if (encoding === 'identity') return chunks
  throw new HttpError(415, `the content encoding ${quote(encoding)} is not supported; use gzip or none`)
}
