import * as v from 'valibot'
import { concat, KiB } from '../../bytes/arrays.ts'
import { chunksOf } from '../../bytes/streams.ts'
import { quote } from '../../bytes/text.ts'
import { HttpError } from '../http-errors.ts'

const MAX_JSON_SIZE = 256 * KiB

/** `input` as the schema describes it, or a 400 that names the field. Values are never echoed: they may be secrets. */
export function validated<Schema extends v.GenericSchema>(
  schema: Schema,
  input: unknown,
  whole = 'the body',
): v.InferOutput<Schema> {
  const { success, output, issues } = v.safeParse(schema, input, { abortEarly: true })
  if (success) return output
  const [issue] = issues
  const path = v.getDotPath(issue)
  let problem = issue.kind === 'schema' && issue.type !== 'union' ? `must be ${issue.expected}` : issue.message
  if (issue.path?.at(-1)?.origin === 'key') problem = issue.input === undefined ? 'is required' : 'is not a known field'
  throw new HttpError(400, `${path === null ? whole : quote(path)} ${problem}`)
}

export async function smallBody(request: Request, limit: number): Promise<Uint8Array> {
  const chunks: Uint8Array[] = []
  let size = 0
  for await (const chunk of request.body ? chunksOf(request.body) : []) {
    size += chunk.length
    if (size > limit) throw new HttpError(413, `the body is over ${limit} bytes`)
    chunks.push(chunk)
  }
  return concat(chunks)
}

/** The request's JSON, validated. No body counts as `{}`. */
export async function jsonBody<Schema extends v.GenericSchema>(
  request: Request,
  schema: Schema,
): Promise<v.InferOutput<Schema>> {
  const bytes = await smallBody(request, MAX_JSON_SIZE)
  // PowerShell saves files as UTF-16. The decoder drops a byte-order mark.
  const encoding =
    bytes[0] === 0xff && bytes[1] === 0xfe ? 'utf-16le' : bytes[0] === 0xfe && bytes[1] === 0xff ? 'utf-16be' : 'utf-8'
  let input: unknown
  try {
    input = JSON.parse(new TextDecoder(encoding, { fatal: true, ignoreBOM: false }).decode(bytes).trim() || '{}')
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw new HttpError(400, `the body is not valid ${encoding.toUpperCase()}`)
    throw new HttpError(400, `the body is not JSON${/ at position \d+/.exec(error.message)?.[0] ?? ''}`)
  }
  if (Array.isArray(input)) throw new HttpError(400, 'the body must be an object')
  return validated(schema, input)
}

export const pageQuery = {
  after: v.optional(v.string()),
  limit: v.pipe(
    v.optional(v.string(), '100'),
    v.regex(/^([1-9]\d{0,2}|1000)$/, 'must be from 1 to 1000'),
    v.transform(Number),
  ),
}

export function listOf<Item extends v.GenericSchema>(
  item: Item,
  most: number,
): v.GenericSchema<v.InferInput<Item>[], v.InferOutput<Item>[]> {
  return v.pipe(v.array(item), v.maxLength(most, `must have at most ${most} items`))
}

const httpUrl = v.pipe(
  v.string(),
  v.check(
    (text) => text.length <= 2048 && URL.canParse(text) && /^https?:$/.test(new URL(text).protocol),
    'must be an http or https URL',
  ),
)
const hasNoCredentials = (text: string): boolean => new URL(text).username + new URL(text).password === ''

/** A URL that the server will call. Credentials are refused: a URL is stored, shown and logged. */
export const outgoingUrl = v.pipe(httpUrl, v.check(hasNoCredentials, 'must not hold credentials'))

/** The URL of a git repository. A query is refused, because it is where a token would hide. */
export const remoteUrl = v.pipe(
  httpUrl,
  v.check((text) => !/[?#]/.test(text), 'must have no query or fragment'),
)

export const plainUrl = v.pipe(
  remoteUrl,
  v.check(hasNoCredentials, 'must not hold credentials; give them as "credentials"'),
)

const secret = v.pipe(v.string(), v.maxLength(8192, 'is too long'))

export const credentialsSchema = v.union(
  [v.strictObject({ token: secret }), v.strictObject({ username: secret, password: secret })],
  'must be {"token": …} or {"username": …, "password": …}',
)

const TEN_YEARS = 10 * 366 * 86_400

export const seconds = v.pipe(
  v.number(),
  v.check((value) => value >= 0 && value <= TEN_YEARS, 'must be a number of seconds, up to ten years'),
)

export const isoTime = (time: number): string => new Date(time).toISOString()
