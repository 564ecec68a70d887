import { MemoryTable } from '../store/memory-table.ts'
import { Directory } from './directory.ts'
import { Ledger } from './ledger.ts'

/** An object's methods, called from afar. */
export type Remote<T> = {
  [Name in keyof T]: T[Name] extends (...args: infer Args) => infer Result ? (...args: Args) => Promise<Result> : never
}

export function remote<T>(call: (method: string, args: unknown[]) => Promise<unknown>): Remote<T> {
  // Without the exception for `then`, awaiting the proxy itself would call it.
  const get = (_: object, method: string): unknown =>
    method === 'then' ? undefined : (...args: unknown[]) => call(method, args)
  return new Proxy({}, { get }) as Remote<T>
}

export function invoke(target: object, method: string, args: unknown[]): unknown {
  return (target as Record<string, (...args: unknown[]) => unknown>)[method](...args)
}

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
  const ledgers = new Map<string, Ledger>()
  const timers = new Map<string, ReturnType<typeof setTimeout>>()
  const running = new Set<string>()
  let runJobs: ((repository: string) => Promise<void>) | undefined

  function arm(name: string, ledger: Ledger): void {
    const job = ledger.nextJob()
    clearTimeout(timers.get(name))
    timers.delete(name)
    if (!job || !runJobs || running.has(name)) return
    const wake = async (): Promise<void> => {
      running.add(name)
      await runJobs?.(name)
      running.delete(name)
      arm(name, ledger)
    }
    const timer = setTimeout(wake, Math.min(MAX_DELAY, job.dueAt - Date.now()))
    ;(timer as { unref?(): void }).unref?.() // a retry in an hour must not keep the process alive
    timers.set(name, timer)
  }

  return {
    kind: 'memory',
    directory: () => remote(async (method, args) => invoke(directory, method, args)),
    ledger: (name) =>
      remote(async (method, args) => {
        const ledger = ledgers.get(name) ?? new Ledger(new MemoryTable())
        const result = invoke(ledger, method, args)
        if (ledger.info()) ledgers.set(name, ledger)
        arm(name, ledger)
        return result
      }),
    onJobDue(run) {
      runJobs = run
    },
  }
}
