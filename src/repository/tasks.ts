import type { ObjectId } from '../object/id.ts'

/** Background work. It is stored with the change that calls for it, so neither is ever without the other. */
export type Task =
  /** Deliver a JSON body to one webhook. */
  | { kind: 'webhook'; url: string; body: string }
  /** Remove the files of a deleted repository. */
  | { kind: 'purge'; prefix: string }
  /** Fetch from the upstream. The proxy may lend a client's Authorization header, encrypted, for this one run. */
  | { kind: 'sync'; sealedAuthorization?: string }
  /** Bring one push mirror up to date. */
  | { kind: 'push-mirror'; url: string }
  /** Merge small packs. */
  | { kind: 'compact' }
  /** Repack everything, dropping what no ref has reached for `expire` seconds. */
  | { kind: 'gc'; expire?: number }
  /** Remove files whose time is up. */
  | { kind: 'tidy' }
  /** Delete a proxy's copy if nobody has used it for long. */
  | { kind: 'expire' }
  /** Check the stored files. */
  | { kind: 'verify' }
  /** Take in an uploaded pack or bundle. */
  | { kind: 'import'; upload: string; actor: string; force: boolean; refs?: Record<string, ObjectId> }

export type TaskOf<Kind extends Task['kind']> = Extract<Task, { kind: Kind }>

/** A repository has at most one job with each id. */
export function jobIdOf(task: Exclude<Task, { kind: 'webhook' }>): string {
  if (task.kind === 'push-mirror') return `${task.kind} ${encodeURIComponent(task.url)}`
  if (task.kind === 'purge') return `${task.kind} ${task.prefix}`
  return task.kind === 'import' ? importJobId(task.upload) : task.kind
}

export function importJobId(upload: string): string {
  return `import ${upload}`
}
