// A memory store that is watched, and can be made to fail.
import { memoryStore } from '../../src/store/memory.ts'
import { gather } from './pack-bytes.js'

export async function keysOf(store, prefix = '') {
  return (await Array.fromAsync(store.list(prefix))).map(({ key }) => key)
}

export async function fileOf(store, key) {
  return gather((await store.get(key)).body)
}

/**
 * `calls` lists each call as "<verb> <key>". `onCall(verb, key)` runs before each and may throw; `onDone` runs after
 * it has taken effect. `openUploads` and `openBodies` count what was neither finished nor given up.
 */
export function watchedStore(inner = memoryStore()) {
  const store = { calls: [], bytesRead: 0, openUploads: 0, openBodies: 0, inner, list: inner.list }
  const call = async (verb, key, action) => {
    store.calls.push(`${verb} ${key}`)
    await store.onCall?.(verb, key)
    const result = await action()
    await store.onDone?.(verb, key)
    return result
  }
  const watchBody = (body) => {
    const reader = body.getReader()
    store.openBodies++
    const source = {
      async pull(controller) {
        const { done, value } = await reader.read()
        store.bytesRead += value?.length ?? 0
        if (!done) return controller.enqueue(value)
        controller.close()
        store.openBodies--
      },
      cancel: () => void store.openBodies--,
    }
    return new ReadableStream(source, { highWaterMark: 0 })
  }
  return Object.assign(store, {
    async get(key, range) {
      const file = await call('get', key, () => inner.get(key, range))
      return file && { size: file.size, body: watchBody(file.body) }
    },
    put: (key, bytes) => call('put', key, () => inner.put(key, bytes)),
    delete: (keys) => call('delete', keys, () => inner.delete(keys)),
    async upload(key) {
      const upload = await call('upload', key, () => inner.upload(key))
      let isOpen = true
      const end = (action) => () => {
        if (isOpen) store.openUploads--
        isOpen = false
        return action()
      }
      store.openUploads++
      return {
        write: (part) => call('part', key, () => upload.write(part)),
        complete: () => call('complete', key, end(upload.complete)),
        abort: () => call('abort', key, end(upload.abort)),
      }
    },
    forget() {
      store.calls = []
      store.bytesRead = 0
    },
  })
}

/** Makes call number `n` from now on throw, from 0, at `hook`. Calls that only clean up are spared and not counted. */
export function failAt(store, n, hook = 'onCall') {
  const fault = new Error(`store call ${n} failed`)
  let seen = 0
  store[hook] = (verb) => {
    if (verb !== 'delete' && verb !== 'abort' && seen++ === n) throw fault
  }
  return fault
}
