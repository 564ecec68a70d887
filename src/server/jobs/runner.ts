import type { Job } from '../../repository/job-queue.ts'
import type { Store } from '../../store/store.ts'
import type { Services } from '../services.ts'
import { deliverWebhook } from './webhooks.ts'

/** Seconds to wait after each failure. A job that fails once more is dropped. */
const RETRY_DELAYS = [1, 10, 60, 300, 1800, 7200, 21_600, 43_200]
/** Each run has a limited number of calls; the backend starts another for what is still due. */
const JOBS_PER_RUN = 20
const KEYS_PER_DELETE = 1000

async function purge(store: Store, prefix: string): Promise<void> {
  const keys = []
  for await (const { key } of store.list(prefix)) {
    keys.push(key)
    if (keys.length === KEYS_PER_DELETE) await store.delete(keys.splice(0))
  }
  await store.delete(keys)
}

async function perform(services: Services, name: string, { id, task }: Job): Promise<void> {
  if (task.kind === 'purge') return purge(services.options.store, task.prefix)
  const repository = await services.open(name)
  if (repository) await deliverWebhook(services, repository, id, task)
}

/** Runs a repository's due jobs. A job runs at least once, so each must be safe to repeat. */
export async function runDueJobs(services: Services, name: string): Promise<void> {
  const ledger = services.options.backend.ledger(name)
  for (let runs = 0; runs < JOBS_PER_RUN; runs++) {
    const job = await ledger.nextJob()
    if (!job || job.dueAt > Date.now()) return
    // The retry is booked first, so that a job that kills its isolate backs off like any other.
    const delay = RETRY_DELAYS[job.attempts]
    await ledger.settleJob(
      job.id,
      delay === undefined ? undefined : { dueAt: Date.now() + 1000 * delay, attempts: job.attempts + 1 },
    )
    try {
      await perform(services, name, job)
      await ledger.settleJob(job.id)
    } catch (error) {
      services.log(error)
    }
  }
}
