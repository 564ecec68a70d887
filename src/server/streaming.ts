import type { Lease } from '../bytes/budget.ts'
import { streamOf } from '../bytes/streams.ts'
import type { Answer } from '../transport/exchange.ts'
import type { Services } from './services.ts'

/**
 * The body of an answer that is made as it is read. Its memory is held, and its log line waits, until it has been
 * sent or the client has gone. What `prepare` throws comes before the response, and can still set its status.
 */
export async function streamedAnswer(
  services: Services,
  request: Request,
  prepare: (lease: Lease) => Promise<Answer | ReadableStream<Uint8Array>>,
): Promise<ReadableStream<Uint8Array>> {
  const { operation } = services
  // Runtimes tell of a client that has gone by the request's signal or by cancelling the body.
  const gone = new AbortController()
  const leave = (): void => gone.abort()
  if (request.signal.aborted) leave()
  request.signal.addEventListener('abort', leave)
  const lease = services.budget.lease(gone.signal)
  const answer = await prepare(lease).catch((error) => {
    lease.release()
    throw error
  })
  // Nobody reads the body of an answer to HEAD.
  if (answer instanceof ReadableStream || request.method === 'HEAD') {
    lease.release()
    return answer instanceof ReadableStream ? answer : streamOf([])
  }

  operation.isStreaming = true
  gone.signal.addEventListener('abort', () => {
    services.report(gone.signal.reason)
    operation.end()
  })
  async function* chunks(): AsyncGenerator<Uint8Array, void> {
    try {
      for await (const chunk of answer) {
        operation.log.bytesOut += chunk.length
        yield chunk
      }
    } catch (error) {
      services.report(error)
      throw error
    } finally {
      lease.release()
      operation.end()
    }
  }
  return streamOf(chunks(), leave)
}
