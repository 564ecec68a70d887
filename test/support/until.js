import { setTimeout as sleep } from 'node:timers/promises'

/** Polls until `check` gives something truthy, and returns that. Gives up after about a minute. */
export async function until(check) {
  for (let tries = 0; tries < 2400; tries++) {
    const result = await check()
    if (result) return result
    await sleep(25)
  }
  throw new Error(`never came true: ${check}`)
}
