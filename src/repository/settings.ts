import type { CheckOptions } from '../object/checks/checker.ts'

export interface Webhook {
  url: string
  /** Encrypted. */
  sealedSecret: string
}

/** What an administrator sets for a repository. */
export interface Settings {
  public: boolean
  /** The branch that was asked for as HEAD. While it does not exist, HEAD may name another. */
  defaultBranch?: string
  /** Patterns of branches that cannot be deleted or forced. */
  protectedBranches: string[]
  /** As git's `transfer.hideRefs`. */
  hiddenRefs: string[]
  checks: CheckOptions
  webhooks: Webhook[]
}

export const DEFAULT_SETTINGS: Settings = {
  public: false,
  protectedBranches: [],
  hiddenRefs: [],
  checks: {},
  webhooks: [],
}
