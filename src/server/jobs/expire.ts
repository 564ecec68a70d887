import { Origin } from '../proxy/upstreams.ts'
import type { Step, StepOutcome } from './step.ts'

/** Deletes a proxy's copy that nobody uses. One that is in use has its garbage collected, which no route can ask for. */
export async function expire({ repository, services }: Step<'expire'>): Promise<StepOutcome> {
  const { name, upstream } = repository.info
  const origin = Origin.of(services.options, name)
  const nextAt = origin && upstream ? upstream.usedAt + origin.lifetime : 0
  if (nextAt <= Date.now()) await repository.ledger.destroy(repository.info.id)
  else await repository.ledger.jobs.schedule({ kind: 'gc' })
  return { result: null, nextAt }
}
