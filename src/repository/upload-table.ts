import { GiB } from '../bytes/arrays.ts'
import { PackwrightError } from '../bytes/errors.ts'
import { clearPrefix, type Table } from '../store/table.ts'
import type { Retired } from './pack-table.ts'

export interface UploadPart {
  number: number
  /** Its store key. Each try at a part has its own. */
  name: string
  size: number
  sha256: string
}

/** A pack or bundle that arrives in parts, to be imported. */
export interface PartedUpload {
  id: string
  createdAt: number
  /** By number. */
  parts: UploadPart[]
}

const UPLOADS = 'upload/'
const MAX_UPLOADS = 50
export const MAX_PARTS = 1000
/** The parts are joined in one step, which must fit in a request's CPU time. */
export const MAX_UPLOAD_SIZE = 4 * GiB
export const UPLOAD_LIFETIME = 3 * 86_400_000

export class UploadTable {
  private readonly table: Table
  private readonly retire: (files: Omit<Retired, 'at'>) => void

  constructor(table: Table, retire: (files: Omit<Retired, 'at'>) => void) {
    this.table = table
    this.retire = retire
  }

  open(id: string): PartedUpload {
    if (this.all().length >= MAX_UPLOADS) {
      throw new PackwrightError('conflict', `${MAX_UPLOADS} imports exist already; delete one`)
    }
    return this.put({ id, createdAt: Date.now(), parts: [] })
  }

  get(id: string): PartedUpload {
    const upload = this.table.get<PartedUpload>(UPLOADS + id)
    if (!upload) throw new PackwrightError('not-found', 'there is no such import, or it has expired')
    return upload
  }

  all(): PartedUpload[] {
    return this.table.list<PartedUpload>({ prefix: UPLOADS }).map(([, upload]) => upload)
  }

  addPart(id: string, part: UploadPart): void {
    const upload = this.get(id)
    const parts = [...upload.parts.filter(({ number }) => number !== part.number), part].sort(
      (a, b) => a.number - b.number,
    )
    if (parts.reduce((sum, { size }) => sum + size, 0) > MAX_UPLOAD_SIZE) {
      throw new PackwrightError('limit-exceeded', `an import may have ${MAX_UPLOAD_SIZE} bytes`, {
        limit: 'importSize',
      })
    }
    this.retireParts(upload.parts.filter(({ number, name }) => number === part.number && name !== part.name))
    this.put({ ...upload, parts })
  }

  /** Throws if there is a gap in the parts. */
  requireParts(id: string): void {
    const { parts } = this.get(id)
    const missing = parts.length === 0 ? 1 : parts.findIndex(({ number }, n) => number !== n + 1) + 1
    if (missing > 0) throw new PackwrightError('conflict', `part ${missing} has not been uploaded`)
  }

  remove(id: string): void {
    this.retireParts(this.get(id).parts)
    this.table.delete(UPLOADS + id)
  }

  clear(): void {
    clearPrefix(this.table, UPLOADS)
  }

  private retireParts(parts: readonly UploadPart[]): void {
    for (const { name } of parts) this.retire({ name, keys: [name] })
  }

  private put(upload: PartedUpload): PartedUpload {
    this.table.put(UPLOADS + upload.id, upload)
    return upload
  }
}
