import { type ErrorCode, type ErrorData, PackwrightError } from '../src/bytes/errors.ts'
import { pause } from '../src/bytes/streams.ts'
import { type Remote, remote, type Send } from '../src/repository/remote.ts'

/** A thrown error loses its class and fields on the way out of a Durable Object, so ours travel as values. */
export type Reply = { value: unknown } | { error: { code: ErrorCode; message: string; data: ErrorData } }

export function reply(work: () => unknown): Reply {
  try {
    return { value: work() }
  } catch (error) {
    if (!(error instanceof PackwrightError)) throw error
    return { error: { code: error.code, message: error.message, data: error.data } }
  }
}

const RETRY_DELAYS = [50, 500]

/** Calls an object's methods. A call cut off by a restart is sent again, on a new stub; all of them can take that. */
export function remoteObject<T>(send: Send): Remote<T> {
  return remote(async (path, args) => {
    for (let tries = 0; ; tries++) {
      let answer: Reply
      try {
        answer = (await send(path, args)) as Reply
      } catch (cause) {
        const { retryable, overloaded } = cause as { retryable?: boolean; overloaded?: boolean }
        if (overloaded)
          throw new PackwrightError('busy', 'the repository is overloaded; try again in a moment', { cause })
        if (!retryable || tries === RETRY_DELAYS.length) throw cause
        await pause(RETRY_DELAYS[tries])
        continue
      }
      if ('value' in answer) return answer.value
      throw new PackwrightError(answer.error.code, answer.error.message, answer.error.data)
    }
  })
}
