import type { PackSet } from '../../pack/pack-set.ts'
import type { RefChange } from '../../protocol/push-request.ts'

/** A push, as hooks see it. */
export interface Push {
  /** `owner/repo`. */
  repository: string
  /** Who pushes: `admin`, `token:<id>`, or the name that the `authorize` hook gave. */
  actor: string
  /** Before the refs move, the changes that the built-in rules let through; afterwards, those that were made. */
  updates: readonly RefChange[]
  /** The values of `git push -o`. */
  options: readonly string[]
  /** The repository's objects and the incoming ones. Usable until the hook ends. */
  objects: Pick<PackSet, 'format' | 'has' | 'header' | 'read' | 'stream'>
  /** Shows a line to the person at the git prompt. */
  print(text: string): void
}

export interface IncomingPush extends Push {
  /** Refuses one ref; in an atomic push, that fails them all. */
  refuse(ref: string, reason: string): void
}

export interface ReceiveHooks {
  /** Runs when the objects are stored and checked, before any ref moves. If it throws, no ref moves. */
  preReceive?(push: IncomingPush): void | Promise<void>
  /** Runs after at least one ref has moved. It cannot undo the push. */
  postReceive?(push: Push): void | Promise<void>
}
