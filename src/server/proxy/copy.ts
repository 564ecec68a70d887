import { hasCode } from '../../bytes/errors.ts'
import type { UpstreamState } from '../../repository/ledger.ts'
import type { Repository } from '../../repository/repository.ts'
import type { RefSource } from '../../transport/advertise.ts'
import { planFetch } from '../../transport/client/fetch-stages.ts'
import type { RefList } from '../../transport/client/ref-list.ts'
import type { Remote } from '../../transport/client/remote.ts'
import { HttpError, messageOf } from '../http-errors.ts'
import { awaitRun, requestRun, type Ticket } from '../jobs/waiting.ts'
import type { Services } from '../services.ts'
import type { Origin } from './upstreams.ts'

/** A client is waiting, and a copy may be at hand, so a sick upstream is given up on soon. */
const IMPATIENT = { stallTimeout: 15_000, retries: 1, maxRetryDelay: 2000 }
/** The later requests of one clone rely on the check that its first one made, for this many milliseconds. */
const CLONE_DURATION = 60_000

type Failure = NonNullable<UpstreamState['failure']>

const isDenial = (status: number | undefined): status is 401 | 403 | 404 =>
  status === 401 || status === 403 || status === 404

/** What the client is told when the upstream failed and nothing can be served in its place. */
function passOn({ message, status }: Failure): HttpError {
  return new HttpError(isDenial(status) ? status : 502, `upstream: ${message}`)
}

function failureOf(error: unknown): Failure {
  if (!hasCode(error, 'remote', 'protocol')) throw error
  return { message: messageOf(error), status: error.data.status }
}

function sourceOf({ format, head, refs }: RefList, fallback: Repository): RefSource {
  return {
    format,
    visibleHead: head && { target: head.target ?? fallback.info.head.target, id: head.id },
    async *visibleRefs(prefixes = ['']) {
      yield refs.filter(({ name }) => prefixes.some((prefix) => name.startsWith(prefix)))
    },
  }
}

/** One request's dealings with the proxy's copy of a repository and with its upstream. */
export class Copy {
  private readonly services: Services
  private readonly origin: Origin
  private readonly request: Request
  private readonly remote: Remote
  private stored: Repository | undefined
  /** The upstream's refs, if this request has seen them. */
  private list: RefList | undefined

  constructor(services: Services, origin: Origin, request: Request, stored: Repository | undefined) {
    this.services = services
    this.origin = origin
    this.request = request
    this.remote = origin.connect(services, request.headers.get('authorization') ?? undefined, IMPATIENT)
    this.stored = stored
  }

  /** Only after `check`. */
  get repository(): Repository {
    return this.stored as Repository
  }

  /** What to tell the person at the git prompt while the upstream is down. */
  get notice(): string | undefined {
    const { failure, checkedAt } = this.repository.info.upstream as UpstreamState
    return failure
      ? `warning: the upstream is not available (${failure.message}); this is the copy of ${new Date(checkedAt).toISOString()}`
      : undefined
  }

  /**
   * Throws unless something may be served. Unless the upstream's refs were seen recently enough, looks at them, and
   * starts a sync if they differ from the copy's.
   */
  async check(isFirstRequest: boolean): Promise<void> {
    const { origin } = this
    const { access, maxAge = 0 } = origin.upstream
    // The name now stands for another server, so nothing that was copied may be served under it.
    if (this.stored?.info.upstream && this.stored.info.upstream.url !== origin.url) {
      await this.stored.ledger.destroy()
      this.stored = undefined
    }
    const state = this.stored?.info.upstream
    const age = Date.now() - ((isFirstRequest ? state?.checkedAt : state?.usedAt) ?? 0)
    const isFresh = isFirstRequest
      ? age < 1000 * maxAge && !state?.failure
      : age < Math.max(1000 * maxAge, CLONE_DURATION)
    try {
      if (!isFresh) return await this.compare(await this.listUpstream())
      if (access === 'upstream') await this.remote.probe({ signal: this.request.signal })
    } catch (error) {
      const failure = failureOf(error)
      // With a client's own credentials, a refusal says nothing about other clients, and no answer lets nobody in.
      if (access === 'upstream' || !this.stored || !state) throw passOn(failure)
      // A refusal stands until the upstream says otherwise: an outage must not open the copy again.
      const standing = isDenial(state.failure?.status) && !isDenial(failure.status) ? state.failure : failure
      await this.note({ failure: standing, usedAt: Date.now() })
    }
    const { failure } = this.repository.info.upstream as UpstreamState
    if (failure && (isDenial(failure.status) || !this.hasBeenFilled)) throw passOn(failure)
  }

  /** The refs to show: the copy's, or the upstream's while the copy is catching up with them. */
  async refs(): Promise<RefSource> {
    if (!this.isBehind) return this.repository
    try {
      return sourceOf(this.list ?? (await this.listUpstream()), this.repository)
    } catch (error) {
      const failure = failureOf(error)
      if (isDenial(failure.status) || !this.hasBeenFilled) throw passOn(failure)
      return this.repository
    }
  }

  get isBehind(): boolean {
    const { sync, upstream } = this.repository.info
    return !upstream?.failure && (sync.dueAt !== undefined || sync.lastSuccess?.run !== sync.runs)
  }

  /** Waits until the copy has the refs that were shown. Every client that waits shares one sync. */
  async catchUp(onProgress: (text: string) => void, signal: AbortSignal | undefined): Promise<void> {
    const { runs, dueAt, again } = this.repository.info.sync
    const ticket: Ticket =
      dueAt === undefined ? await this.startSync() : { id: 'sync', after: runs, run: runs + (again ? 2 : 1) }
    onProgress('Fetching from the upstream')
    const { failure } = await awaitRun(this.repository, ticket, { signal, onProgress })
    if (failure) throw passOn(failure)
    await this.repository.refresh()
  }

  private get hasBeenFilled(): boolean {
    return this.repository.info.sync.lastSuccess !== undefined
  }

  private async listUpstream(): Promise<RefList> {
    const { services, origin, request } = this
    this.list = await this.remote.listRefs({
      prefixes: origin.refPrefixes,
      signal: request.signal,
      budget: services.budget,
    })
    return this.list
  }

  private async compare(list: RefList): Promise<void> {
    const { services, origin } = this
    this.stored ??= await services.createUnlisted(origin.name, list.format)
    const options = {
      list,
      refspecs: origin.refspecs,
      tags: 'none',
      prune: true,
      followHead: true,
      budget: services.budget,
    } as const
    const isNew = !this.stored.info.upstream
    if (isNew) await this.stored.ledger.jobs.schedule({ kind: 'expire' }, Date.now() + origin.lifetime)
    // The sync job asks which upstream this is a copy of, so that is noted first.
    await this.note({ url: origin.url, checkedAt: Date.now(), usedAt: Date.now(), failure: null })
    if (this.hasBeenFilled && (await planFetch(this.remote, this.stored, options)).isEmpty) return
    await this.startSync()
    await this.stored.refresh()
  }

  private async startSync(): Promise<Ticket> {
    const lent = this.origin.upstream.access === 'upstream' ? this.request.headers.get('authorization') : null
    return requestRun(this.repository, {
      kind: 'sync',
      sealedAuthorization: lent ? await this.services.secrets.seal(lent) : undefined,
    })
  }

  private async note(change: Partial<UpstreamState>): Promise<void> {
    const { repository } = this
    repository.info = await repository.ledger.noteUpstream(repository.info.id, change)
  }
}
