import type { Repository } from '../../repository/repository.ts'
import type { RefSource } from '../advertise.ts'
import type { Downloads } from './offload.ts'

/** What upload-pack serves: a repository, which may be a copy that is still being filled. */
export interface UploadSite {
  repository: Repository
  /** The refs to list, if they may be others than the repository's. */
  refs?(): Promise<RefSource>
  /** Present if the repository must first catch up with those refs. */
  catchUp?(onProgress: (text: string) => void): Promise<void>
  /** Shown to whoever fetches. */
  notice?: string
  downloads?: Downloads
}
