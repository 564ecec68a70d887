import { MemoryTable } from '../store/memory-table.ts'
import { Directory } from './directory.ts'
import { Ledger } from './ledger.ts'
import { invoke, type Remote, remote } from './remote.ts'

/** Where a server keeps what changes: refs, the lists of live packs, settings and tokens. */
export interface Backend {
  readonly kind: string
  /** @internal */
  ledger(repository: string): Remote<Ledger>
  /** @internal */
  directory(): Remote<Directory>
  /** @internal For a backend that keeps time itself: what to call when a repository has a job due. */
  onJobDue?(run: (repository: string) => Promise<void>): void
}

/** The longest delay that `setTimeout` takes. */
const MAX_DELAY = 2 ** 31 - 1

/**
 * A backend that lasts as long as the process, for tests and short-lived servers.
 *
 * @example
 * const server = createServer({ store: memoryStore(), backend: memoryBackend(), adminToken })
 */
export function memoryBackend(): Backend {
  const directory = new Directory(new MemoryTable())
  const tables = new Map<string, MemoryTable>()
  const timers = new Map<string, { dueAt: number; timer: ReturnType<typeof setTimeout> }>()
  const running = new Set<string>()
  let runJobs: ((repository: string) => Promise<void>) | undefined

  function arm(name: string, ledger: Ledger): void {
    const dueAt = ledger.jobs.nextDue()
    if (dueAt === timers.get(name)?.dueAt) return
    clearTimeout(timers.get(name)?.timer)
    timers.delete(name)
    if (dueAt === undefined || !runJobs || running.has(name)) return
    const wake = async (): Promise<void> => {
      timers.delete(name)
      running.add(name)
      await runJobs?.(name)
      running.delete(name)
      arm(name, ledger)
    }
    const timer = setTimeout(wake, Math.max(0, Math.min(MAX_DELAY, dueAt - Date.now())))
    ;(timer as { unref?(): void }).unref?.() // a retry in an hour must not keep the process alive
    timers.set(name, { dueAt, timer })
  }

  return {
    kind: 'memory',
    directory: () => remote(async (path, args) => invoke(directory, path, args)),
    ledger: (name) =>
      remote(async (path, args) => {
        const table = tables.get(name) ?? new MemoryTable()
        const ledger = new Ledger(table)
        const result = table.transaction(() => invoke(ledger, path, args))
        if (!tables.has(name) && ledger.info()) tables.set(name, table)
        if (tables.has(name)) arm(name, ledger)
        return result
      }),
    onJobDue(run) {
      runJobs = run
    },
  }
}
