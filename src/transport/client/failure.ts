import { PackwrightError } from '../../bytes/errors.ts'

/** Why a remote did not do what was asked: the `data.reason` of the error. */
export type Reason =
  | 'unreachable'
  | 'stalled'
  | 'cut'
  | 'unauthorized'
  | 'forbidden'
  | 'not-found'
  | 'unavailable'
  | 'status'
  | 'redirect'
  | 'html'
  | 'dumb'
  | 'not-git'
  | 'refused'
  | 'failed'
  | 'unsupported'
  | 'shallow'

export function failure(
  reason: Reason,
  message: string,
  data: { status?: number; cause?: unknown } = {},
): PackwrightError {
  return new PackwrightError('remote', message, { ...data, reason })
}

export function unsupported(url: string, what: string): PackwrightError {
  return failure('unsupported', `${url} does not support ${what}`)
}

export function badArgument(message: string): PackwrightError {
  return new PackwrightError('bad-argument', message)
}
