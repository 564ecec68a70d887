import { PackwrightError } from '../../bytes/errors.ts'
import { quote } from '../../bytes/text.ts'
import type { CheckOptions } from '../../object/checks/checker.ts'
import type { ObjectId } from '../../object/id.ts'
import type { StoredPack } from '../../pack/indexer/index-pack.ts'
import type { PendingPack } from '../../pack/indexer/stepwise.ts'
import { notSent } from '../../transport/client/connectivity.ts'
import { finishFetch, planFetch, requestPack } from '../../transport/client/fetch-stages.ts'
import type { RefResult } from '../../transport/client/ref-result.ts'
import type { Remote } from '../../transport/client/remote.ts'
import { connect, openAuthorization } from '../peers.ts'
import { Origin } from '../proxy/upstreams.ts'
import { indexJobPack, keysOf, receiveJobPack } from './indexing.ts'
import type { Step, StepOutcome } from './step.ts'

/** A download that is being indexed. */
interface Syncing {
  pending: PendingPack
  /** One of the objects that it must bring. */
  want: ObjectId
}

type SyncStep = Step<'sync', Syncing>

/** Makes a mirror, or the proxy's copy, equal to its upstream. */
export async function sync(step: SyncStep): Promise<StepOutcome> {
  const { repository, lease, state } = step
  const source = await sourceOf(step)
  if (!source) return { result: null }
  if (state) return resume(step, state, source.checks)

  const { remote, refspecs, interval, checks } = source
  const plan = await planFetch(remote, repository, {
    refspecs,
    tags: 'none',
    prune: true,
    force: true,
    followHead: true,
    budget: lease,
  })
  let pack: StoredPack | undefined
  if (plan.wants.length > 0) {
    if (plan.format !== repository.format) await repository.refresh({ format: plan.format })
    const incoming = await requestPack(remote, repository, plan, {
      budget: lease,
      onMessage: (text) => step.progress(`Upstream: ${lastLineOf(text)}`),
    })
    if (incoming.shallowInfo.shallow.length > 0) {
      incoming.close()
      throw new PackwrightError(
        'remote',
        `${remote.url} is a shallow repository, and only a whole history can be served`,
      )
    }
    const pending = await receiveJobPack(
      step,
      incoming.chunks,
      'Receiving',
      step.services.options.limits ?? {},
    ).finally(() => incoming.close())
    const syncing = { pending: pending.pending, want: plan.wants[0] }
    await step.save(syncing, keysOf(pending))
    pack = await index(step, syncing, checks)
    if (!pack) return 'continue'
  }
  const { refs } = plan.isEmpty
    ? { refs: [] }
    : await finishFetch(repository, plan, pack, { actor: 'mirror', message: 'sync', budget: lease })
  requireAccepted(refs, 'could not be stored')
  return {
    result: { changedRefs: refs.length, objects: pack?.objectCount ?? 0 },
    nextAt: interval ? Date.now() + 1000 * interval : undefined,
  }
}

/**
 * A pack that took several steps goes live on its own, and the run starts over: the refs are then read afresh, find
 * their objects here, and move. So no list of refs has to be kept between steps.
 */
async function resume(step: SyncStep, state: Syncing, checks: CheckOptions | undefined): Promise<StepOutcome> {
  const { repository, lease } = step
  const basis = await repository.snapshot()
  const pack = await index(step, state, checks)
  if (!pack) return 'continue'
  if (!(await repository.openObjects(lease, basis, pack)).has(state.want))
    throw notSent(state.want, 'which was asked for')
  await repository.commit(
    basis,
    { updates: [], atomic: false, pack, keepPack: true, actor: 'mirror', message: 'sync' },
    lease,
  )
  return 'start-over'
}

async function index(
  step: SyncStep,
  state: Syncing,
  checks: CheckOptions | undefined,
): Promise<StoredPack | undefined> {
  const pack = await indexJobPack(step, state.pending, await step.repository.snapshot(), {
    checks,
    limits: step.services.options.limits,
  })
  if ('stored' in pack) return pack.stored
  await step.save({ ...state, pending: pack.pending }, keysOf(pack))
  return undefined
}

interface Source {
  remote: Remote
  refspecs: string[]
  interval?: number
  checks?: CheckOptions
}

async function sourceOf({ repository, services, task }: SyncStep): Promise<Source | undefined> {
  const { name, settings, upstream } = repository.info
  const { mirror, checks } = settings
  if (mirror)
    return { ...mirror, checks, remote: connect(services, mirror.url, await openAuthorization(services, mirror)) }
  // The proxy hands on what the upstream has, unjudged: its clients could have fetched the same there.
  const origin = upstream && Origin.of(services.options, name)
  if (!origin || origin.url !== upstream.url) return undefined
  return { remote: origin.connect(services, await openAuthorization(services, task)), refspecs: origin.refspecs }
}

/** Brings one push mirror up to date. */
export async function pushMirror({ repository, services, task, lease }: Step<'push-mirror'>): Promise<StepOutcome> {
  const peer = repository.info.settings.pushMirrors.find(({ url }) => url === task.url)
  // Before the first push there is nothing to copy, and pruning would empty the other side.
  if (!peer || repository.info.revision === 0) return { result: { changedRefs: 0 } }
  const remote = connect(services, peer.url, await openAuthorization(services, peer))
  const { refs, objectCount } = await remote.push(repository, { refspecs: peer.refspecs, prune: true, budget: lease })
  services.operation.note({ objects: objectCount })
  requireAccepted(refs, `was refused by ${peer.url}`)
  return { result: { changedRefs: refs.filter(({ status }) => status !== 'up-to-date').length } }
}

function requireAccepted(refs: readonly RefResult[], complaint: string): void {
  const [first, ...others] = refs.filter(({ status }) => status === 'rejected')
  if (!first) return
  const more = others.length > 0 ? `, and ${others.length} more refs too` : ''
  throw new PackwrightError('remote', `${quote(first.ref)} ${complaint} (${first.reason})${more}`, { ref: first.ref })
}

/** The newest state of a progress display, without what could steer a terminal. */
function lastLineOf(text: string): string {
  return (text.split(/[\r\n]/).findLast((line) => line.trim()) ?? '').replace(/\p{Cc}/gu, '').slice(0, 200)
}
