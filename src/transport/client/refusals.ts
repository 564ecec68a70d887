// What an HTTP response that is not git's answer means.
import { concat } from '../../bytes/arrays.ts'
import { hasCode, type PackwrightError } from '../../bytes/errors.ts'
import { decodeText, quote } from '../../bytes/text.ts'
import { failure, type Reason } from './failure.ts'
import type { RoundTrip } from './round-trip.ts'

const PREVIEW_SIZE = 2048
/** A dumb server's `info/refs` is a file of ids, tabs and names, which is empty if there are no refs. */
const DUMB_REF_LIST = /^([0-9a-f]{40,64}\t|$)/

export function mediaType(response: Response): string {
  return (response.headers.get('content-type') ?? '').split(';')[0].trim().toLowerCase()
}

/** The start of the body, or as much of it as came. */
export async function preview(trip: RoundTrip): Promise<string> {
  const chunks: Uint8Array[] = []
  let size = 0
  try {
    for await (const chunk of trip.chunks()) {
      chunks.push(chunk.subarray(0, PREVIEW_SIZE - size))
      size += chunk.length
      if (size >= PREVIEW_SIZE) break
    }
  } catch (error) {
    if (!hasCode(error, 'remote')) throw error
  }
  return decodeText(concat(chunks))
}

function meaningOf(status: number, hasCredentials: boolean): [Reason, string] {
  if (status === 401) return ['unauthorized', hasCredentials ? 'turned down the credentials' : 'asks for credentials']
  if (status === 403) return ['forbidden', 'denies access']
  if (status === 404 || status === 410) return ['not-found', 'is not a repository, or is hidden from this user']
  if (status === 429) return ['unavailable', 'is limiting requests']
  return status >= 500 ? ['unavailable', 'is not available'] : ['status', 'did not take the request']
}

export function statusFailure(url: string, response: Response, text: string, hasCredentials: boolean): PackwrightError {
  const { status } = response
  const [reason, meaning] = meaningOf(status, hasCredentials)
  const isReadable = /^text\/plain$|json$/.test(mediaType(response)) && text.trim() !== ''
  return failure(reason, `${url} ${meaning} (HTTP ${status})${isReadable ? `: ${quote(text.trim(), 500)}` : ''}`, {
    status,
  })
}

/** For a success of the wrong content type. */
export function contentFailure(url: string, response: Response, text: string, isRefList: boolean): PackwrightError {
  const { status } = response
  const type = mediaType(response)
  if (isRefList && DUMB_REF_LIST.test(text) && (text !== '' || type !== 'text/html')) {
    return failure('dumb', `${url} speaks only git's dumb protocol, and a smart HTTP server is needed`, { status })
  }
  if (type === 'text/html' || /^\s*<(!doctype html|html)/i.test(text)) {
    const message = `${url} answered with a web page, such as a login form: check the URL and the credentials`
    return failure('html', message, { status })
  }
  return failure('not-git', `${url} is not a git server: its answer has the type ${quote(type)}`, { status })
}
