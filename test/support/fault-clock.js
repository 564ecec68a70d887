import { afterAll, beforeAll } from 'vitest'

export const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds))

/**
 * Gives a test file virtual time: whenever nothing else can run, `Date.now` leaps to the next timer. An hour's
 * back-off then costs nothing, and concurrent work interleaves the same way in every run.
 */
export function useVirtualTime() {
  const real = { setTimeout, clearTimeout, now: Date.now }
  /** In the order in which they fire. */
  let timers = []
  let now = Date.UTC(2030, 0)
  let isLeaping = false

  function leapSoon() {
    if (isLeaping || timers.length === 0) return
    isLeaping = true
    setImmediate(() => {
      isLeaping = false
      const timer = timers.shift()
      now = timer?.at ?? now
      timer?.run()
      leapSoon()
    })
  }

  beforeAll(() => {
    Date.now = () => now
    globalThis.setTimeout = (run, delay = 0) => {
      const timer = { at: now + Math.max(0, Math.ceil(delay)), run }
      timers.splice(timers.findLastIndex(({ at }) => at <= timer.at) + 1, 0, timer)
      leapSoon()
      return timer
    }
    globalThis.clearTimeout = (timer) => {
      timers = timers.filter((other) => other !== timer)
    }
  })
  afterAll(() => {
    timers = []
    Date.now = real.now
    Object.assign(globalThis, { setTimeout: real.setTimeout, clearTimeout: real.clearTimeout })
  })
}
