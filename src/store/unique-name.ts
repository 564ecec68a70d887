import { randomHex } from '../bytes/random.ts'

const NAME = /(?:^|\/)[a-z]+-([0-9a-f]{12})[0-9a-f]{20}$/

/** "<kind>-<time><random>". The time lets a sweep tell what a failure left behind from what is still being written. */
export function uniqueName(kind: string): string {
  return `${kind}-${Date.now().toString(16).padStart(12, '0')}${randomHex(10)}`
}

/** When a unique name was made, or `undefined` for any other. */
export function timeOfName(name: string): number | undefined {
  const time = NAME.exec(name)?.[1]
  return time === undefined ? undefined : Number.parseInt(time, 16)
}

/** A key without its extension. Files that belong together share it. */
export function nameOfKey(key: string): string {
  return key.replace(/\.[^/]*$/, '')
}
