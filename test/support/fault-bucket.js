// An R2 bucket in memory, with the rules that local workerd leaves out.
import { streamOf } from '../../src/bytes/streams.ts'

const MIN_PART_SIZE = 5 * 2 ** 20
const WRITE_INTERVAL = 1000
/** R2 may end a page anywhere. */
const KEYS_PER_PAGE = 20

/** `files` maps keys to `{ bytes, writtenAt }`. Every call is made as `send(name, perform)`. */
export function bucketOn(files, send) {
  function write(key, bytes) {
    if (Date.now() - files.get(key)?.writtenAt < WRITE_INTERVAL)
      throw new Error('put: Reduce your concurrent request rate for the same object. (10058)')
    files.set(key, { bytes, writtenAt: Date.now() })
  }

  function multipartUpload(key) {
    let parts = new Map()
    const whileOpen = (perform) => () => {
      if (!parts) throw new Error('The specified multipart upload does not exist. (10024)')
      return perform()
    }
    const complete = (listed) => {
      const chunks = listed.map(({ partNumber }) => parts.get(partNumber))
      if (chunks.slice(0, -1).some(({ length }) => length < MIN_PART_SIZE || length !== chunks[0].length))
        throw new Error('complete: The parts are too small or differ in size. (10011)')
      write(key, Buffer.concat(chunks))
      parts = undefined
    }
    return {
      uploadPart(partNumber, value) {
        const bytes = Buffer.from(value)
        return send(
          `r2 part ${key}`,
          whileOpen(() => parts.set(partNumber, bytes) && { partNumber }),
        )
      },
      complete: (listed) =>
        send(
          `r2 complete ${key}`,
          whileOpen(() => complete(listed)),
        ),
      abort: () =>
        send(`r2 abort ${key}`, () => {
          parts = undefined
        }),
    }
  }

  return {
    get: (key, { range }) =>
      send(`r2 get ${key}`, () => {
        const bytes = files.get(key)?.bytes
        if (!bytes) return null
        const part = range ? bytes.subarray(range.offset, range.offset + range.length) : bytes
        return { size: bytes.length, body: streamOf([new Uint8Array(part)]) }
      }),
    put(key, value) {
      const bytes = Buffer.from(value)
      return send(`r2 put ${key}`, () => write(key, bytes))
    },
    createMultipartUpload: (key) => send(`r2 upload ${key}`, () => multipartUpload(key)),
    delete: (keys) =>
      send(`r2 delete ${keys}`, () => {
        for (const key of keys) files.delete(key)
      }),
    list: ({ prefix, cursor = '' }) =>
      send(`r2 list ${prefix}`, () => {
        const keys = [...files.keys()].filter((key) => key.startsWith(prefix) && key > cursor).sort()
        const objects = keys.slice(0, KEYS_PER_PAGE).map((key) => ({ key, size: files.get(key).bytes.length }))
        return { objects, truncated: keys.length > KEYS_PER_PAGE, cursor: objects.at(-1)?.key }
      }),
  }
}
