// Runs an operation once for each of its calls and each way in which that call can go wrong.
import { expect, test } from 'vitest'
import { TooManyCalls } from '../support/fault-platform.js'
import { Fault, unlessFaulted } from './site.js'

const READS = /^(r2 (get|list)|object (info|snapshot|listRefs|jobs\.status|files\.uploads\.get))\b/
/** A job's step claims the job, opens the repository and takes a snapshot. A write that lands then is in its midst. */
const CALLS_INTO_RETRY = 3

function fail() {
  throw new Fault('the call timed out')
}

/** The callers of R2 and of a Durable Object send such a call again. */
function failInPassing() {
  throw Object.assign(new Fault('We encountered an internal error. (10001)'), { retryable: true })
}

/** `strike` takes the place of the call. With `lands`, the call takes effect at that point of the recovery. */
const FAULTS = {
  fails: { strike: fail },
  'takes effect and fails': { strike: ({ perform }) => fail(perform()) },
  'is the end of its process': { strike: (_, platform) => platform.restart() },
  'is over the limit, like all after it': {
    strike({ invocation }) {
      invocation.callsLeft = 0
      throw new TooManyCalls()
    },
  },
  'fails and lands after the retry': { strike: fail, lands: 'after retry' },
}

/** For a read these would be no different from the others. */
const WRITE_FAULTS = {
  'fails and lands after the clean-up': { strike: fail, lands: 'before retry' },
  'fails and lands during the retry': { strike: fail, lands: 'in retry' },
  'fails and lands after a gc': { strike: fail, lands: 'after gc' },
  'takes effect and is sent again': { strike: ({ perform }) => failInPassing(perform()) },
  'is sent again, and the first lands last': { strike: failInPassing, lands: 'after retry' },
}

/** Sets a fault for call number `number`, from 0. */
function inject({ platform }, number, { strike, lands }) {
  let pending
  let landAt
  const injection = {
    hasStruck: false,
    reach(point) {
      if (point === 'before retry' && lands === 'in retry') landAt = platform.calls.length + CALLS_INTO_RETRY
      if (point !== lands && !(point === 'after retry' && lands === 'in retry')) return
      try {
        pending?.()
      } catch {
        // Nobody is left to be told that it was refused.
      }
      pending = undefined
    },
  }
  platform.intercept = (call) => {
    if (platform.calls.length - 1 === landAt) injection.reach('in retry')
    if (platform.calls.length - 1 !== number) return call.perform()
    injection.hasStruck = true
    pending = call.perform
    return strike(call, platform)
  }
  return injection
}

async function recover(start, operation, number, fault, recovered) {
  const { request, refs, isJob, expectDone } = operation
  const site = start.copy()
  const injection = inject(site, number, fault)
  const isAcknowledged = await unlessFaulted(request(site).then(() => true))
  await site.runJobs({ until: () => injection.hasStruck })
  expect(injection.hasStruck).toBe(true)
  site.expectIdle()
  const allowed = isAcknowledged && !isJob ? [refs] : [start.refs, refs]
  expect(allowed).toContainEqual(await site.expectSound())

  // Many faults leave the same behind, and unless a write is still on its way, the rest would then go the same too.
  const landing = fault.lands && !READS.test(site.platform.calls[number]) && `${number} ${fault.lands}`
  const state = `${isAcknowledged} ${landing} ${site.platform.describe()}`
  if (recovered.has(state)) return
  recovered.add(state)

  if (fault.lands === 'after gc') await site.collect({ after: 0 })
  injection.reach('after gc')
  injection.reach('before retry')
  expect(allowed).toContainEqual(await site.expectSound())

  // A job that was accepted must recover unasked. A retry may be refused because the first try has just landed.
  if (!isAcknowledged) await (fault.lands === 'in retry' ? unlessFaulted(request(site)) : request(site))
  await site.runJobs()
  injection.reach('after retry')
  await site.runJobs()
  site.expectIdle()
  expect(await site.expectSound()).toEqual(refs)
  await expectDone?.(site)

  await site.collect()
  site.expectNoOrphans()
  expect(await site.expectSound()).toEqual(refs)
}

/**
 * `prepare` returns the `site` at the start; `request(site)`, which throws unless it is acknowledged; the `refs` at the
 * end; `isJob` if they move only in the background; what a clean run's `calls` must match; and `expectDone(site)`.
 */
export function testEveryCall(title, prepare) {
  test(`${title} survives a fault at every call`, async ({ annotate }) => {
    const { site: start, ...operation } = await prepare()
    const clean = start.copy()
    await operation.request(clean)
    await clean.runJobs()
    const { calls, errors } = clean.platform
    expect([clean.refs, errors]).toEqual([operation.refs, []])
    expect(calls.join('\n')).toMatch(operation.calls)
    await operation.expectDone?.(clean.copy())

    const failures = []
    const recovered = new Set()
    let count = 0
    for (const [number, call] of calls.entries()) {
      for (const [what, fault] of Object.entries(READS.test(call) ? FAULTS : { ...FAULTS, ...WRITE_FAULTS })) {
        count++
        await recover(start, operation, number, fault, recovered).catch((cause) =>
          failures.push(new Error(`call ${number} (${call}) ${what}: ${cause.message}`, { cause })),
        )
      }
    }
    await annotate(`${count} faults at ${calls.length} calls`)
    if (failures.length > 0) throw new AggregateError(failures.slice(0, 5), `${failures.length} faults did harm`)
  })
}
