import { hasCode } from '../bytes/errors.ts'
import { cancelUnread, chunksOf, streamOf } from '../bytes/streams.ts'
import { getFile } from './files.ts'
import type { Store, StoredFile } from './store.ts'

/** The bodies of files, each asked for while the one before it is being read. */
async function* bodiesOf(
  store: Store,
  first: StoredFile,
  keys: readonly string[],
  onLost: () => Promise<void>,
): AsyncGenerator<StoredFile['body'], void> {
  let next: Promise<StoredFile> | undefined = Promise.resolve(first)
  try {
    for (let n = 0; next; n++) {
      const { body }: StoredFile = await next
      next = n < keys.length ? getFile(store, keys[n]) : undefined
      next?.catch(() => {}) // it is awaited in its turn, or never needed
      yield body
    }
  } catch (error) {
    if (hasCode(error, 'not-found')) await onLost()
    throw error
  } finally {
    await next?.then(
      ({ body }) => cancelUnread(body),
      () => {},
    )
  }
}

/** Whole files as one stream. `undefined` if the first is not there; if a later one is not, `onLost` is called and it fails. */
export async function joinFiles(
  store: Store,
  [firstKey, ...keys]: readonly string[],
  onLost: () => Promise<void>,
): Promise<ReadableStream<Uint8Array> | undefined> {
  const first = await store.get(firstKey)
  if (!first || keys.length === 0) return first?.body
  const bodies = bodiesOf(store, first, keys, onLost)
  const { IdentityTransformStream } = globalThis as {
    IdentityTransformStream?: new () => TransformStream<Uint8Array, Uint8Array>
  }
  if (!IdentityTransformStream) {
    return streamOf(
      (async function* (): AsyncGenerator<Uint8Array, void> {
        for await (const body of bodies) yield* chunksOf(body)
      })(),
    )
  }
  // Between two of workerd's own streams the bytes pass without touching JavaScript.
  const { readable, writable } = new IdentityTransformStream()
  const pump = async (): Promise<void> => {
    for await (const body of bodies) await body.pipeTo(writable, { preventClose: true })
    await writable.close()
  }
  pump().catch((error) => writable.abort(error).catch(() => {}))
  return readable
}
