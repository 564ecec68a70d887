// An indexing job between two steps: the length of a JSON summary, the summary, the table's columns, a CRC-32.
// It can always be made again, so one that cannot be read is simply not used.
import { viewOf } from '../../bytes/arrays.ts'
import { ByteReader } from '../../bytes/byte-reader.ts'
import { crc32 } from '../../bytes/checksums.ts'
import { decodeText, encodeText } from '../../bytes/text.ts'
import type { SpecialFile } from '../../object/checks/checker.ts'
import type { TableShape } from './entry-table.ts'
import type { IndexJob } from './job.ts'

const VERSION = 1
const MAX_SUMMARY = 16 * 2 ** 20

interface Summary extends TableShape, Pick<IndexJob, 'deltaCount' | 'appendedCount' | 'inflatedSize'> {
  version: number
  specialFiles: SpecialFile[]
}

const bytesOf = ({ buffer, byteOffset, byteLength }: ArrayBufferView): Uint8Array =>
  new Uint8Array(buffer, byteOffset, byteLength)

export function* encodeCheckpoint(job: IndexJob, specialFiles: SpecialFile[]): Generator<Uint8Array, void> {
  const { table, deltaCount, appendedCount, inflatedSize } = job
  const summary: Summary = { version: VERSION, ...table.shape, deltaCount, appendedCount, inflatedSize, specialFiles }
  const text = encodeText(JSON.stringify(summary))
  // The summary has a checksum of its own, because it says how much to allocate.
  yield bytesOf(Int32Array.of(text.length, crc32(0, text, 0, text.length)))
  yield text
  let crc = 0
  for (const column of table.columns().map(bytesOf)) {
    crc = crc32(crc, column, 0, column.length)
    yield column
  }
  yield bytesOf(Int32Array.of(crc))
}

/** Fills a new job, and returns the special files named so far. Undefined if the file is unusable, and the job with it. */
export async function restoreCheckpoint(
  job: IndexJob,
  chunks: AsyncIterable<Uint8Array>,
): Promise<SpecialFile[] | undefined> {
  const reader = new ByteReader(chunks)
  const nextInt = async (): Promise<number | undefined> =>
    (await reader.fill(4)) ? viewOf(reader.take(4)).getInt32(0, true) : undefined
  try {
    const [length = -1, textCrc] = [await nextInt(), await nextInt()]
    if (length < 0 || length > MAX_SUMMARY || !(await reader.fill(length))) return undefined
    const text = reader.take(length)
    if (crc32(0, text, 0, length) !== textCrc) return undefined
    const { version, deltaCount, appendedCount, inflatedSize, specialFiles, ...shape }: Summary = JSON.parse(
      decodeText(text),
    )
    if (version !== VERSION) return undefined

    await job.expectWork(shape.expectedCount)
    Object.assign(job, { deltaCount, appendedCount, inflatedSize })
    let crc = 0
    for (const column of job.table.reshape(shape).map(bytesOf)) {
      for (let at = 0; at < column.length; ) {
        if (!(await reader.fill(1))) return undefined
        const part = reader.take(Math.min(reader.available, column.length - at))
        column.set(part, at)
        at += part.length
      }
      crc = crc32(crc, column, 0, column.length)
    }
    if ((await nextInt()) !== crc) return undefined
    job.table.ids.rehash()
    await job.breathe('receiving')
    return specialFiles
  } finally {
    await reader.close()
  }
}
