import * as v from 'valibot'
import { concat, KiB } from '../../bytes/arrays.ts'
import type { Lease } from '../../bytes/budget.ts'
import { decodeText } from '../../bytes/text.ts'
import type { LfsCall } from './handler.ts'
import { LFS_JSON } from './messages.ts'
import type { Pointer } from './objects.ts'
import { fetchChunks, upstreamFault } from './upstream-http.ts'

export interface LfsUpstream {
  /** Its git URL, without credentials. */
  url: string
  /** The Authorization header to send it. */
  authorization?: string
}

/** Where an upstream said that an object can be had. All of it is secret. */
export interface Link {
  href: string
  header: Record<string, string>
  /** It works without the upstream's credentials. */
  authenticated: boolean
}

/** What an upstream said of one object: a link, or the status of its refusal. */
export type Offer = Link | number

/** Room for a signed URL and a token. */
const MAX_ANSWER_PER_OBJECT = 8 * KiB
const MAX_ANSWER_OVERHEAD = 16 * KiB
/** An answer is held as bytes, as text, parsed, and sealed for the client at twice its length. */
const ANSWER_COPIES = 6

const answerSchema = v.object({
  transfer: v.nullish(v.picklist(['basic', ''])),
  objects: v.array(
    v.object({
      oid: v.string(),
      authenticated: v.nullish(v.boolean(), false),
      error: v.nullish(v.object({ code: v.number() })),
      actions: v.nullish(
        v.object({
          download: v.nullish(v.object({ href: v.string(), header: v.nullish(v.record(v.string(), v.string()), {}) })),
        }),
      ),
    }),
  ),
})

function batchUrl(gitUrl: string): string {
  const url = new URL(gitUrl)
  url.pathname = `${url.pathname.replace(/(\.git)?\/*$/, '')}.git/info/lfs/objects/batch`
  return url.href
}

function credentialsOf({ authorization }: LfsUpstream): Record<string, string> {
  return authorization ? { authorization } : {}
}

function parseAnswer(bytes: Uint8Array): v.InferOutput<typeof answerSchema> {
  try {
    return v.parse(answerSchema, JSON.parse(decodeText(bytes)))
  } catch {
    throw upstreamFault('did not answer as the batch API does')
  }
}

/** Asks for objects in one batch request. One that the upstream passes over counts as missing. */
export async function askUpstream(
  { services, request }: LfsCall,
  upstream: LfsUpstream,
  pointers: readonly Pointer[],
  lease: Lease,
): Promise<(oid: string) => Offer> {
  const objects = [...new Map(pointers.map(({ oid, size }) => [oid, { oid, size }])).values()]
  const outgoing = {
    url: batchUrl(upstream.url),
    headers: { accept: LFS_JSON, 'content-type': LFS_JSON },
    credentials: credentialsOf(upstream),
    body: JSON.stringify({ operation: 'download', transfers: ['basic'], hash_algo: 'sha256', objects }),
  }
  const memory = lease.lease()
  const chunks: Uint8Array[] = []
  let length = 0
  for await (const chunk of fetchChunks(services, outgoing, request.signal)) {
    length += chunk.length
    if (length > MAX_ANSWER_OVERHEAD + objects.length * MAX_ANSWER_PER_OBJECT) throw upstreamFault('answered too much')
    await memory.resize(ANSWER_COPIES * length)
    chunks.push(chunk)
  }
  const offers = new Map<string, Offer>()
  for (const { oid, authenticated, error, actions } of parseAnswer(concat(chunks)).objects) {
    if (error) offers.set(oid, error.code)
    else if (actions?.download) offers.set(oid, { ...actions.download, authenticated })
  }
  return (oid) => offers.get(oid) ?? 404
}

/** The bytes behind a link. The upstream's credentials go along only to its own origin, and only if asked for. */
export function followLink(
  { services, request }: LfsCall,
  upstream: LfsUpstream,
  { href, header, authenticated }: Link,
): AsyncGenerator<Uint8Array, void> {
  const isOwn = !authenticated && URL.canParse(href) && new URL(href).origin === new URL(upstream.url).origin
  const credentials = { ...(isOwn && credentialsOf(upstream)), ...header }
  return fetchChunks(services, { url: href, headers: { 'accept-encoding': 'identity' }, credentials }, request.signal)
}
