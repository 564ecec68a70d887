// One repository on a simulated platform: what its users do to it, and what must always be true of it.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { crc32 } from 'node:zlib'
import { expect } from 'vitest'
import { ADMIN_TOKEN } from '../support/client.js'
import { sleep } from '../support/fault-clock.js'
import { Killed, Platform, TooManyCalls } from '../support/fault-platform.js'
import { git, initRepository } from '../support/git.js'
import { craftPack } from '../support/pack-craft.js'
import { answerOf, commandBody, pushBody, reportOf, serviceRequest, ZERO } from '../support/wire.js'

export const NAME = 'owner/repo'
export const MAIN = 'refs/heads/main'
export const HOUR = 3_600_000
const ORIGIN = 'https://git.invalid'
export const URL_OF_REPOSITORY = `${ORIGIN}/${NAME}.git`
const MAX_STEPS = 300

/** An error that a test has injected. */
export class Fault extends Error {}

/** The server refused a request, or failed at it. */
export class Unacknowledged extends Error {}

/** `undefined` if the work ended in one of the ways that a fault may end it. */
export function unlessFaulted(work) {
  return work.catch((error) => {
    if (![Fault, Killed, TooManyCalls, Unacknowledged].some((Class) => error instanceof Class)) throw error
  })
}

/** The clones that git has passed, by their refs and a CRC of their pack. */
const passed = new Set()

export async function fsck({ refs, pack }) {
  const lines = Object.entries(refs).map(([name, id]) => `${id} ${name}\n`)
  const key = `${lines}${pack.length} ${crc32(pack)}`
  if (passed.has(key)) return
  const dir = await initRepository({ bare: true })
  await git(dir, ['index-pack', '--stdin'], { input: pack })
  writeFileSync(join(dir, 'packed-refs'), lines.join(''))
  expect(await git(dir, ['fsck', '--strict', '--unreachable'])).toBe('')
  passed.add(key)
}

/** The refs and live files from which a sound clone has been made. */
const cloned = new Set()

/** A `.links` file ends in its own CRC, which would make that of the whole a constant. */
function checksumOf(file) {
  file.checksum ??= `${file.bytes.length} ${crc32(file.bytes.subarray(0, -4))}`
  return file.checksum
}

export class Site {
  constructor(options, platform = new Platform(options)) {
    this.platform = platform
  }

  copy() {
    return new Site(undefined, this.platform.copy())
  }

  get ledger() {
    return this.platform.ledger(NAME)
  }

  /** Ids by name. */
  get refs() {
    return Object.fromEntries(this.ledger.refs.list('', undefined, 1000).map(({ name, id }) => [name, id]))
  }

  get packs() {
    return this.ledger.files.packs.live()
  }

  get liveKeys() {
    return this.packs.flatMap(({ name }) => ['idx', 'links', 'pack'].map((extension) => `${name}.${extension}`)).sort()
  }

  /** `content` is JSON, or bytes. */
  async api(method, path, content) {
    const body = content instanceof Uint8Array ? content : JSON.stringify(content)
    const headers = { authorization: `Bearer ${ADMIN_TOKEN}` }
    const url = `${ORIGIN}/api/repos/${NAME}${path}`
    const response = await this.platform.fetch(new Request(url, { method, body, headers }))
    const text = await response.text()
    if (!response.ok) throw new Unacknowledged(text)
    return text && JSON.parse(text)
  }

  /** Moves a ref to the object `to`, or with `null` deletes it. `pack` is bytes, or entries for `craftPack`. */
  async push(ref, to, pack = []) {
    const bytes = Array.isArray(pack) ? craftPack(pack) : pack
    const body = pushBody([`${this.refs[ref] ?? ZERO} ${to?.id ?? ZERO} ${ref}`], to && bytes)
    const answer = await this.#post('receive-pack', body)
    if (!reportOf(answer).includes(`ok ${ref}`)) throw new Unacknowledged(`${reportOf(answer)}`)
  }

  /** Uploads a pack in parts and asks for its import. Returns the import's path. */
  async import(pack, refs) {
    const path = `/imports/${(await this.api('POST', '/imports')).id}`
    const half = pack.length >> 1
    await this.api('PUT', `${path}/parts/1`, pack.subarray(0, half))
    await this.api('PUT', `${path}/parts/2`, pack.subarray(half))
    await this.api('POST', `${path}/complete`, { refs })
    return path
  }

  /** `{ refs, pack }`. A cached answer would hide damage, so it names a shallow commit unless `isCacheable`. */
  async clone({ isCacheable = false } = {}) {
    const { lines } = await this.#post('upload-pack', commandBody('ls-refs', ['ref-prefix refs/']))
    const refs = Object.fromEntries(lines.slice(0, -1).map((line) => line.split(' ').reverse()))
    const wants = Object.values(refs).map((id) => `want ${id}`)
    if (wants.length === 0) return { refs, pack: craftPack([]) }
    const shallows = isCacheable ? [] : [`shallow ${'1'.repeat(40)}`]
    const { data } = await this.#post('upload-pack', commandBody('fetch', [...wants, ...shallows, 'ofs-delta', 'done']))
    return { refs, pack: data }
  }

  /** Runs one step of the jobs that are due. */
  step() {
    return unlessFaulted(this.platform.runJobs(NAME))
  }

  /** Does what the alarm does, until no job is due `within` that many milliseconds, or `until` holds. */
  async runJobs({ within = HOUR, until = () => false } = {}) {
    for (let steps = 0; !until(); steps++) {
      const wait = this.ledger.jobs.nextDue() - Date.now()
      if (!(wait <= within)) return
      if (steps === MAX_STEPS) throw new Error(`the jobs never end: ${this.platform.errors.at(-1)}`)
      await sleep(wait)
      await this.step()
    }
  }

  /** Runs a gc that spares no file for readers. By default, cached answers and uploads expire first. */
  async collect({ after = 4 * 24 * HOUR } = {}) {
    await sleep(after)
    this.platform.restart({ retention: { objects: 0, files: 0 } })
    if (this.ledger.info()) await this.api('POST', '/gc', {})
    await this.runJobs()
    this.platform.restart()
  }

  /** Nothing is held between invocations. */
  expectIdle() {
    const { budget, store } = this.platform.isolate
    expect({ memory: budget.used, bodies: store.openBodies }).toEqual({ memory: 0, bodies: 0 })
  }

  /** The live packs have all their files, and a cold isolate serves a clone that git finds whole. Returns all refs. */
  async expectSound() {
    expect(this.liveKeys.filter((key) => !this.platform.files.has(key))).toEqual([])
    const { refs } = this
    const key = JSON.stringify([refs, this.liveKeys.map((key) => checksumOf(this.platform.files.get(key)))])
    if (!this.ledger.info() || cloned.has(key)) return refs
    const copy = this.copy()
    copy.ledger.configure(NAME, { settings: { hiddenRefs: [] } })
    const clone = await copy.clone()
    await fsck(clone)
    expect(clone.refs).toEqual(refs)
    cloned.add(key)
    return refs
  }

  expectNoOrphans() {
    expect([...this.platform.files.keys()].sort()).toEqual(this.liveKeys)
  }

  async #post(service, body) {
    const request = serviceRequest(URL_OF_REPOSITORY, service, body, { version: 2 })
    const answer = await answerOf(await this.platform.fetch(request))
    const failure = answer.text || answer.error || answer.lines.find((line) => `${line}`.startsWith('ERR '))
    if (failure) throw new Unacknowledged(failure)
    return answer
  }
}
