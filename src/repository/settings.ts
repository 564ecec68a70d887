import type { CheckOptions } from '../object/checks/checker.ts'

export interface Webhook {
  url: string
  /** Encrypted. */
  sealedSecret: string
}

/** Another repository that this one talks to. */
export interface Peer {
  url: string
  refspecs: string[]
  /** The Authorization header, encrypted. */
  sealedAuthorization?: string
}

export interface Mirror extends Peer {
  /** Seconds between syncs; 0 for none but those asked for. */
  interval: number
  /** Verifies the upstream's webhook. Encrypted. */
  sealedWebhookSecret?: string
}

/** What an administrator sets for a repository. */
export interface Settings {
  public: boolean
  /** Its object format was asked for, so a first push in the other one is refused. */
  hasChosenFormat?: boolean
  /** The branch that was asked for as HEAD. While it does not exist, HEAD may name another. */
  defaultBranch?: string
  /** Patterns of branches that cannot be deleted or forced. */
  protectedBranches: string[]
  /** As git's `transfer.hideRefs`. */
  hiddenRefs: string[]
  checks: CheckOptions
  webhooks: Webhook[]
  /** Where its refs come from. It then takes no pushes. */
  mirror: Mirror | null
  /** Where each change is copied to. */
  pushMirrors: Peer[]
}

export const DEFAULT_SETTINGS: Settings = {
  public: false,
  protectedBranches: [],
  hiddenRefs: [],
  checks: {},
  webhooks: [],
  mirror: null,
  pushMirrors: [],
}
